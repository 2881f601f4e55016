# Proves the Windows installer of dist/. It installs and removes BCI Desk for this user, so it is
# meant for a build machine. -Mesa names a folder with a software opengl32.dll, for one that has
# no graphics card. Needs PowerShell 7.4.
param([string]$Mesa = "", [int]$Trials = 12)
$ErrorActionPreference = "Stop"
$PSNativeCommandUseErrorActionPreference = $true

$setup = (Get-Item "$PSScriptRoot\..\dist\*-setup.exe").FullName
$folder = "$env:LOCALAPPDATA\Programs\BCI Desk"
$shortcut = "$env:APPDATA\Microsoft\Windows\Start Menu\Programs\BCI Desk.lnk"
# The worst place that a user could choose for a study.
$study = "$folder\study"

function Invoke-Silently([string]$Program) {
    $process = Start-Process $Program -ArgumentList "/S" -Wait -PassThru
    if ($process.ExitCode) { throw "$Program ended with $($process.ExitCode)" }
}

function Get-UsersFiles {
    $files = Get-ChildItem $study, "$env:LOCALAPPDATA\BCI Desk" -Recurse -File
    ($files | Get-FileHash | ForEach-Object { "$($_.Hash) $($_.Path)" }) -join "`n"
}

Invoke-Silently $setup
if (-not (Test-Path $shortcut)) { throw "There is no Start menu entry" }
if ($Mesa) {
    # Beside the program, these come before Windows' own. They find the rest on the PATH.
    Copy-Item "$Mesa\opengl32.dll", "$Mesa\libgallium_wgl.dll" $folder
    $env:PATH += ";$Mesa"
    $env:GALLIUM_DRIVER = "llvmpipe"
}

& "$folder\bci-desk.exe" doctor
foreach ($protocol in "corridor", "cursor") {
    $out = "$study\$protocol"
    & "$folder\bci-desk.exe" demo --hands-free --protocol $protocol --trials $Trials --out $out
    foreach ($pattern in "*.xdf", "*_trials.tsv", "*.html") {
        if (-not (Get-ChildItem $out -Recurse -Filter $pattern)) {
            throw "The $protocol demo left no $pattern"
        }
    }
}

$before = Get-UsersFiles
Invoke-Silently $setup
if ($before -cne (Get-UsersFiles)) { throw "The upgrade changed the user's files" }
Invoke-Silently "$folder\uninstall.exe"
if ($before -cne (Get-UsersFiles)) { throw "Uninstalling changed the user's files" }
foreach ($path in "$folder\bci-desk.exe", "$folder\bci-desk-lib", $shortcut) {
    if (Test-Path $path) { throw "Uninstalling left $path behind" }
}
"Proved."
