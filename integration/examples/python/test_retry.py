import os
import uuid
from collections.abc import Iterator

import pytest
import requests
from testcontainers.core.container import DockerContainer
from testcontainers.core.wait_strategies import HttpWaitStrategy

NHS = "https://fhir.nhs.uk/STU3"
FLAG = {
    "resourceType": "Flag",
    "extension": [{
        "url": f"{NHS}/StructureDefinition/Extension-RARecord-AdjustmentCategory-1",
        "valueCodeableConcept": {"coding": [{
            "system": f"{NHS}/CodeSystem/RARecord-AdjustmentCategory-1",
            "code": "004", "display": "Requires specific information format"}]},
    }],
    "status": "active",
    "category": {"coding": [{
        "system": f"{NHS}/CodeSystem/RARecord-FlagCategory-1",
        "code": "NRAF", "display": "National Reasonable Adjustments Flag"}]},
    "code": {"coding": [{
        "system": "http://snomed.info/sct",
        "code": "796161000000101", "display": "Requires information in Easyread"}]},
    "subject": {"reference": "Patient/9990000018"},
}


@pytest.fixture(scope="session")
def url() -> Iterator[str]:
    container = DockerContainer(os.getenv("RAFLAG_TEST_IMAGE", "raflag"))
    container.with_command("sandbox").with_exposed_ports(8080)
    with container.waiting_for(HttpWaitStrategy(8080, "/readyz")):
        yield f"http://{container.get_container_host_ip()}:{container.get_exposed_port(8080)}"


@pytest.fixture
def client(url: str) -> Iterator[requests.Session]:
    """A signed-in client of an empty store."""
    requests.post(f"{url}/sandbox/reset").raise_for_status()
    token = requests.post(f"{url}/sandbox/token").json()["access_token"]
    with requests.Session() as session:
        session.headers["Authorization"] = f"Bearer {token}"
        yield session


def test_a_retry_after_a_lost_answer_makes_one_flag(url: str, client: requests.Session) -> None:
    fault = {"method": "POST", "path": "/STU3/Flag", "fault": "lost-answer"}
    requests.post(f"{url}/sandbox/faults", json=fault).raise_for_status()

    same_id = {"X-Request-ID": str(uuid.uuid4())}
    with pytest.raises(requests.ConnectionError):
        client.post(f"{url}/STU3/Flag", json=FLAG, headers=same_id)
    assert client.post(f"{url}/STU3/Flag", json=FLAG, headers=same_id).status_code == 201

    assert client.get(f"{url}/STU3/Flag?patient=9990000018").json()["total"] == 1


def test_the_next_test_starts_empty(url: str, client: requests.Session) -> None:
    assert client.get(f"{url}/STU3/Flag?patient=9990000018").json()["total"] == 0
