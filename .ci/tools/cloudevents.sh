# The CloudEvents SDK for Python, which judges our notifications.

export RAFLAG_TEST_CLOUDEVENTS=$tools/cloudevents

install_cloudevents() {
  [[ -d $RAFLAG_TEST_CLOUDEVENTS/cloudevents ]] ||
    python3 -m pip install --quiet --disable-pip-version-check --root-user-action=ignore --upgrade \
      --target "$RAFLAG_TEST_CLOUDEVENTS" cloudevents==2.2.0
}
installers+=(install_cloudevents)
