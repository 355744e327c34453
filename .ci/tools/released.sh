# The released commit, and the check that its exported Go names still hold.

released=$(cat "$(dirname "${BASH_SOURCE[0]}")/../released")

install_released() {
  [[ -e $tools/bin/apidiff ]] || GOBIN=$tools/bin go install golang.org/x/exp/cmd/apidiff@v0.0.0-20261211212107-2c960c75c82f
  git cat-file -e "$released" 2>/dev/null || git fetch --quiet --unshallow
  mkdir -p "$tools/$released"
  git archive "$released" | tar --extract --directory "$tools/$released"
  # The tests build it where there is no network.
  (cd "$tools/$released" && go mod download)
}
installers+=(install_released)

check_released_names() {
  local names=$tools/$released/names broken
  [[ -s $names ]] || (cd "$tools/$released" && apidiff -m -w "$names" raflag)
  # apidiff exits with 0 whatever it finds.
  broken=$(apidiff -m -incompatible "$names" raflag 2> >(grep -v '^Ignoring internal package' >&2)) || return
  [[ -z $broken ]] || { printf 'incompatible with the release:\n%s\n' "$broken"; return 1; }
}
