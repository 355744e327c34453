# Keycloak, a real OpenID Connect provider for the tests of staff sign-in.

export RAFLAG_TEST_KEYCLOAK=$tools/keycloak

install_keycloak() {
  local version=26.7.3
  [[ ! -e $RAFLAG_TEST_KEYCLOAK/built ]] || return 0
  rm -rf "$RAFLAG_TEST_KEYCLOAK"
  mkdir -p "$RAFLAG_TEST_KEYCLOAK"
  maven dependency:copy -Dartifact="org.keycloak:keycloak-quarkus-dist:$version:tar.gz" -DoutputDirectory="$RAFLAG_TEST_KEYCLOAK"
  tar --extract --file "$RAFLAG_TEST_KEYCLOAK/keycloak-quarkus-dist-$version.tar.gz" --directory "$RAFLAG_TEST_KEYCLOAK" --strip-components 1
  rm "$RAFLAG_TEST_KEYCLOAK/keycloak-quarkus-dist-$version.tar.gz"
  # Building it once here takes that step out of each start.
  "$RAFLAG_TEST_KEYCLOAK/bin/kc.sh" build --db=dev-mem >/dev/null
  touch "$RAFLAG_TEST_KEYCLOAK/built"
}
installers+=(install_keycloak)
