# shellcheck shell=bash disable=SC2154 # .ci/install sets tools
# What the manual's walk to production needs: mongosh as a command, and promtool.

export RAFLAG_TEST_MONGOSH=$tools/production/mongosh
export RAFLAG_TEST_PROMTOOL=$tools/production/usr/bin/promtool

install_production() {
  mkdir -p "$tools/production"
  printf '#!/bin/sh\nexec node %s "$@"\n' "$tools/mongosh/node_modules/@mongosh/cli-repl/bin/mongosh.js" >"$RAFLAG_TEST_MONGOSH"
  chmod +x "$RAFLAG_TEST_MONGOSH"
  [[ ! -e $RAFLAG_TEST_PROMTOOL ]] || return 0
  # The package is only unpacked, since installing it would start a Prometheus server.
  # Its own lists keep this clear of the other installers' locks.
  local apt=(apt-get -qq -o "Dir::State::lists=$tools/production/lists" -o "Dir::Cache=$tools/production/lists" -o APT::Sandbox::User=root)
  mkdir -p "$tools/production/lists/partial"
  (cd "$tools/production" && "${apt[@]}" update && "${apt[@]}" download prometheus && dpkg --extract prometheus_*.deb .)
}
installers+=(install_production)
