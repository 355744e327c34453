# Other people's FHIR clients, and Schemathesis.

export RAFLAG_TEST_CLIENTS=$tools/clients
export RAFLAG_TEST_FHIR_KIT=$tools/fhir-kit/node_modules/fhir-kit-client/dist/index.js
export RAFLAG_TEST_MEDPLUM=$tools/medplum/node_modules/@medplum/core/dist/esm/index.mjs

install_clients() {
  if [[ ! -e $RAFLAG_TEST_CLIENTS/bin/schemathesis ]]; then
    python3 -m venv "$RAFLAG_TEST_CLIENTS"
    "$RAFLAG_TEST_CLIENTS/bin/pip" install --quiet --disable-pip-version-check \
      fhirclient==3.2.0 fhirpy==2.3.1 schemathesis==4.32.5 hypothesis==6.177.1
  fi
  [[ -e $RAFLAG_TEST_FHIR_KIT ]] || npm install --silent --no-save --prefix "$tools/fhir-kit" fhir-kit-client@2.0.3
  [[ -e $RAFLAG_TEST_MEDPLUM ]] || npm install --silent --no-save --prefix "$tools/medplum" @medplum/core@4.5.2
}
installers+=(install_clients)
