#!/usr/bin/env bash
# Proves the Linux packages of dist/ in a clean Debian that has no Python.
#
#   sudo installer/prove.sh FOLDER [MIRROR]
#
# FOLDER keeps the base system and the downloads, so that a second proof is quicker. MIRROR is a
# Debian mirror; without it, the one that this computer's apt uses. Needs debootstrap and iproute2.
set -euo pipefail

SUITE=${SUITE:-bookworm}
TRIALS=${TRIALS:-12}
DIST=$(realpath "$(dirname "$0")/../dist")

step() { printf '\n== %s (%d s)\n' "$1" "$SECONDS"; }
fail() { echo "prove.sh: $1" >&2; exit 1; }

# Mounts and processes end with their namespaces. Options for unshare come before the command.
enter() {
    env -i PATH=/usr/sbin:/usr/bin:/sbin:/bin LANG=C.UTF-8 DEBIAN_FRONTEND=noninteractive \
        ${http_proxy:+"http_proxy=$http_proxy"} \
        unshare --pid --fork --kill-child --mount-proc="$ROOT/proc" "$@"
}
as_root() { enter chroot "$ROOT" sh -ec "$1"; }
install() { as_root "apt-get -qq install --yes --no-install-recommends $1 >/dev/null"; }

# An ordinary user, on a computer whose only network is loopback.
as_user() {
    enter --net sh -ec 'ip link set lo up; chroot "$0" runuser --login lab -c "$1"' \
        "$ROOT" "set -e; export LANG=C.UTF-8; $1"
}

demo() {
    as_user "bci-desk demo --hands-free --protocol $1 --trials $TRIALS --out demo/$1"
    local pattern
    for pattern in '*.xdf' '*_trials.tsv' '*.html'; do
        [ -n "$(find "$ROOT/home/lab/demo/$1" -name "$pattern" -size +0)" ] ||
            fail "the $1 demo left no $pattern"
    done
}

users_files() { find "$ROOT/home/lab" -type f -exec sha256sum {} + | sort; }

[ $# -ge 1 ] || fail "usage: prove.sh FOLDER [MIRROR]"
[ "$(id -u)" = 0 ] || fail "debootstrap and chroot need root"
WORK=$(realpath --canonicalize-missing "$1")
BASE=$WORK/$SUITE-base ROOT=$WORK/$SUITE-proof
MIRROR=${2:-$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)}
[ -n "$MIRROR" ] || fail "apt knows no Debian mirror: run apt-get update, or name one"

step "Checksums"
(cd "$DIST" && grep -v windows SHA256SUMS | sha256sum --check)
DEB=$DIST/$(grep -o '\S*\.deb$' "$DIST/SHA256SUMS")
PORTABLE=$DIST/$(grep -o '\S*\.tar\.gz$' "$DIST/SHA256SUMS")

step "A clean Debian $SUITE"
mkdir -p "$WORK/downloads"
if [ ! -e "$BASE.done" ]; then
    unshare --mount debootstrap --variant=minbase "$SUITE" "$BASE" "$MIRROR" >"$BASE.log"
    touch "$BASE.done"
fi
rm -rf --one-file-system "$ROOT"
cp -a "$BASE" "$ROOT"
cp -a "$WORK/downloads/." "$ROOT/var/cache/apt/archives"
cp /etc/hosts /etc/resolv.conf "$ROOT/etc"
echo force-unsafe-io >"$ROOT/etc/dpkg/dpkg.cfg.d/unsafe-io"
echo 'Dpkg::Use-Pty "false";' >"$ROOT/etc/apt/apt.conf.d/no-pty"
as_root "useradd --create-home lab; chmod 1777 /dev/shm; apt-get -qq update"

step "The package brings all that it needs, and no Python"
cp "$DEB" "$ROOT/tmp/first.deb"
install /tmp/first.deb
[ -s "$ROOT/usr/share/applications/bci-desk.desktop" ] || fail "there is no menu entry"
as_user "bci-desk doctor" # before Xvfb, whose dependencies could hide a missing one
install "xvfb xauth"
cp -au "$ROOT"/var/cache/apt/archives/*.deb "$WORK/downloads"
[ -z "$(find "$ROOT/usr/bin" -name 'python*')" ] || fail "Python was installed"

step "The doctor, on a screen"
as_user "xvfb-run bci-desk doctor --support-file support.zip"

step "The corridor demo"
demo corridor
step "The cursor demo"
demo cursor

step "Other commands, whose libraries load late"
as_user '
    bci-desk protocols
    bci-desk export demo/corridor --out bids
    bci-desk inspect $(find bids -name "*.vhdr")
    bci-desk simulate --out cohort --participants 4 --trials 60
    bci-desk evaluate cohort --method tracking --jobs 2 --report cohort.html
    bci-desk train cohort --method tracking --out own.bcimodel
    bci-desk pack --protocol pictures --model own.bcimodel --out study.bcipack
    bci-desk unpack study.bcipack --study partner
    echo "{\"format\": 1, \"theme\": \"dark\"}" >".local/share/BCI Desk/settings.json"'

step "An upgrade and a purge leave the user's files alone"
before=$(users_files)
as_root '
    dpkg-deb --raw-extract /tmp/first.deb /tmp/next
    sed -i "s/^Version: .*/&+next/" /tmp/next/DEBIAN/control
    dpkg-deb -Znone --build /tmp/next /tmp/next.deb >/dev/null
    rm -r /tmp/next'
install /tmp/next.deb
as_root 'dpkg-query --show bci-desk | grep +next; rm /tmp/next.deb'
[ "$before" = "$(users_files)" ] || fail "the upgrade changed the user's files"
as_root "apt-get -qq purge --yes bci-desk >/dev/null"
[ "$before" = "$(users_files)" ] || fail "the purge changed the user's files"
[ -z "$(find "$ROOT"/{opt,usr} -name 'bci-desk*' 2>/dev/null)" ] || fail "the purge left files"
echo "$(wc -l <<<"$before") files are unchanged."

step "The portable archive, by its windowed program, in a folder with a space and an accent"
cp "$PORTABLE" "$ROOT/tmp/portable.tar.gz"
as_user '
    mkdir "clé USB"
    tar -xzf /tmp/portable.tar.gz -C "clé USB"
    xvfb-run "clé USB/bci-desk/bci-desk-window" doctor'

step "Proved"
