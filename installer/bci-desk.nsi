; Installs for one user, without administrator rights. windows.py gives the values of
; VERSION, APPLICATION, LIBRARY, ICON, TARGET, COMPRESSOR and SETUP.
;   setup.exe /S [/D=folder]   installs silently
;   uninstall.exe /S           removes silently
Target ${TARGET}
ManifestDPIAware true
RequestExecutionLevel user
SetCompressor ${COMPRESSOR}

!include LogicLib.nsh
!include MUI2.nsh
!include x64.nsh

!define KEY "Software\Microsoft\Windows\CurrentVersion\Uninstall\BCI Desk"
!define WINDOWED "$INSTDIR\bci-desk-window.exe"
!define SHORTCUT "$SMPROGRAMS\BCI Desk.lnk"

Name "BCI Desk"
OutFile "${SETUP}"
InstallDir "$LOCALAPPDATA\Programs\BCI Desk"
InstallDirRegKey HKCU "${KEY}" InstallLocation

!define MUI_ICON "${ICON}"
!define MUI_UNICON "${ICON}"
!define MUI_FINISHPAGE_RUN "${WINDOWED}"
!define MUI_UNCONFIRMPAGE_TEXT_TOP "This removes the program. Recordings, models and settings stay."
!insertmacro MUI_PAGE_DIRECTORY
!insertmacro MUI_PAGE_INSTFILES
!insertmacro MUI_PAGE_FINISH
!insertmacro MUI_UNPAGE_CONFIRM
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE English

!macro Refuse TEXT
  MessageBox MB_OK|MB_ICONSTOP "${TEXT}" /SD IDOK
  SetErrorLevel 2
  Abort
!macroend

; Windows does not let a running program be opened for writing.
!macro RequireClosed PROGRAM
  ${If} ${FileExists} "${PROGRAM}"
    ClearErrors
    FileOpen $0 "${PROGRAM}" a
    ${If} ${Errors}
      !insertmacro Refuse "BCI Desk is running, and may be recording. Close it, and try again."
    ${EndIf}
    FileClose $0
  ${EndIf}
!macroend

; By name only: the user may have put a study into the same folder.
!macro RemoveProgram
  !insertmacro RequireClosed "$INSTDIR\bci-desk.exe"
  !insertmacro RequireClosed "${WINDOWED}"
  RMDir /r "$INSTDIR\${LIBRARY}"
  Delete "$INSTDIR\bci-desk.exe"
  Delete "${WINDOWED}"
!macroend

!if "${TARGET}" == "x86-unicode"
Function .onInit
  ${IfNot} ${RunningX64}
  ${AndIfNot} ${IsNativeARM64}
    !insertmacro Refuse "BCI Desk needs 64-bit Windows."
  ${EndIf}
FunctionEnd
!endif

Section
  !insertmacro RemoveProgram
  SetOutPath "$INSTDIR"
  File /r "${APPLICATION}\*"
  WriteUninstaller "$INSTDIR\uninstall.exe"
  CreateShortcut "${SHORTCUT}" "${WINDOWED}"
  WriteRegStr HKCU "${KEY}" DisplayName "BCI Desk"
  WriteRegStr HKCU "${KEY}" DisplayVersion "${VERSION}"
  WriteRegStr HKCU "${KEY}" DisplayIcon "${WINDOWED}"
  WriteRegStr HKCU "${KEY}" InstallLocation "$INSTDIR"
  WriteRegStr HKCU "${KEY}" UninstallString '"$INSTDIR\uninstall.exe"'
  WriteRegStr HKCU "${KEY}" QuietUninstallString '"$INSTDIR\uninstall.exe" /S'
  WriteRegDWORD HKCU "${KEY}" NoModify 1
  WriteRegDWORD HKCU "${KEY}" NoRepair 1
SectionEnd

Section Uninstall
  !insertmacro RemoveProgram
  Delete "$INSTDIR\LICENSE.txt"
  Delete "$INSTDIR\third-party-licences.txt"
  Delete "$INSTDIR\uninstall.exe"
  Delete "${SHORTCUT}"
  DeleteRegKey HKCU "${KEY}"
  RMDir "$INSTDIR"
SectionEnd
