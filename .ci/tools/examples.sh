# The sandbox's examples for Python and Java, in integration/examples.

install_examples() {
  [[ -e $tools/examples/bin/pip ]] || python3 -m venv "$tools/examples"
  "$tools/examples/bin/pip" install --quiet --disable-pip-version-check --requirement integration/examples/python/requirements.txt
  # They run where there is no network, and Maven fetches its JUnit runner only when it comes to run tests.
  maven --file integration/examples/java/pom.xml test -Dgroups=none
}
installers+=(install_examples)

# run_example needs the engine of .ci/docker, and the image of .ci/packaging. The
# settings stop testcontainers from pulling images of its own to inspect the host.
run_example() {
  isolated env RAFLAG_TEST_IMAGE="$image" TESTCONTAINERS_CHECKS_DISABLE=true TESTCONTAINERS_HOST_OVERRIDE=127.0.0.1 "$@"
}

check_python_example() { run_example "$tools/examples/bin/pytest" --quiet integration/examples/python; }

check_java_example() { run_example mvn --quiet --batch-mode --offline --file integration/examples/java/pom.xml test -DfailIfNoTests; }
