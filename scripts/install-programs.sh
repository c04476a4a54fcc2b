#!/bin/sh
# Installs the programs that the suites need. Without root and apt it only names
# what is missing, and those suites skip.
set -eu
cd "$(dirname "$0")/.."

missing=

# need PACKAGE CANDIDATE... notes PACKAGE unless a candidate is a command or a file.
need() {
	package=$1
	shift
	for candidate; do
		command -v "$candidate" >/dev/null && return
		case $candidate in /*) [ -e "$candidate" ] && return ;; esac
	done
	missing="$missing $package"
}

# Debian starts a server when it installs one, unless this script forbids it.
policy=/usr/sbin/policy-rc.d

restore_policy() {
	rm -f "$policy"
	[ ! -e "$policy.lanyard" ] || mv "$policy.lanyard" "$policy"
}

apt_install() (
	[ ! -e "$policy" ] || [ -e "$policy.lanyard" ] || mv "$policy" "$policy.lanyard"
	trap restore_policy EXIT
	trap 'exit 1' HUP INT TERM
	printf '#!/bin/sh\nexit 101\n' >"$policy"
	chmod 755 "$policy"
	export DEBIAN_FRONTEND=noninteractive
	apt-get update -qq
	apt-get install -qq --yes --no-install-recommends "$@" >/dev/null
)

need gcc cc gcc clang # for the race detector
need procps pgrep
need firefox-esr firefox-esr firefox /Applications/Firefox.app
need chromium "${LANYARD_CHROMIUM:-chromium}" chromium-browser google-chrome \
	/Applications/Chromium.app "/Applications/Google Chrome.app"
need redis-server redis-server valkey-server
need postgresql initdb /usr/lib/postgresql/*/bin/initdb
need pgbouncer pgbouncer /usr/sbin/pgbouncer
need mariadb-server-core mariadbd /usr/sbin/mariadbd
need mariadb-client-core mariadb
need apache2-bin apache2 /usr/sbin/apache2
need libapache2-mod-auth-openidc /usr/lib/apache2/modules/mod_auth_openidc.so
need nodejs node
need npm npm

if [ -n "$missing" ]; then
	if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
		echo "== installing with apt:$missing"
		# shellcheck disable=SC2086 # One word for each package.
		apt_install $missing
	else
		echo "== not installed (names are Debian's):$missing"
	fi
fi

cd examples/suites/interop 2>/dev/null || exit 0
installed=node_modules/.installed-lock.json
if [ -f package-lock.json ] && command -v npm >/dev/null && ! cmp -s package-lock.json "$installed"; then
	echo "== installing the npm packages of examples/suites/interop"
	npm ci --ignore-scripts --no-audit --no-fund
	cp package-lock.json "$installed"
fi
