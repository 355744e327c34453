# The released commits, and the check that their exported Go names still hold.

mapfile -t releases <"$(dirname "${BASH_SOURCE[0]}")/../released"

install_released() {
  local commit
  [[ -e $tools/bin/apidiff ]] || GOBIN=$tools/bin go install golang.org/x/exp/cmd/apidiff@v0.0.0-20261211212107-2c960c75c82f
  for commit in "${releases[@]}"; do
    git cat-file -e "$commit" 2>/dev/null || git fetch --quiet --unshallow
    mkdir -p "$tools/$commit"
    git archive "$commit" | tar --extract --directory "$tools/$commit"
    # The tests build it where there is no network.
    (cd "$tools/$commit" && go mod download)
  done
}
installers+=(install_released)

check_released_names() {
  local commit names broken
  for commit in "${releases[@]}"; do
    names=$tools/$commit/names
    [[ -s $names ]] || (cd "$tools/$commit" && apidiff -m -w "$names" raflag)
    # apidiff exits with 0 whatever it finds.
    broken=$(apidiff -m -incompatible "$names" raflag 2> >(grep -v '^Ignoring internal package' >&2)) || return
    [[ -z $broken ]] || { printf 'incompatible with the release %s:\n%s\n' "$commit" "$broken"; return 1; }
  done
}
