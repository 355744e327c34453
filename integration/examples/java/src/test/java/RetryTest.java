import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;

import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.io.IOException;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpRequest.BodyPublishers;
import java.net.http.HttpResponse;
import java.net.http.HttpResponse.BodyHandlers;
import java.util.UUID;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.testcontainers.containers.GenericContainer;
import org.testcontainers.containers.wait.strategy.Wait;
import org.testcontainers.junit.jupiter.Container;
import org.testcontainers.junit.jupiter.Testcontainers;

@Testcontainers
class RetryTest {
  static final String FLAG = """
      {
        "resourceType": "Flag",
        "extension": [{
          "url": "https://fhir.nhs.uk/STU3/StructureDefinition/Extension-RARecord-AdjustmentCategory-1",
          "valueCodeableConcept": {"coding": [{
            "system": "https://fhir.nhs.uk/STU3/CodeSystem/RARecord-AdjustmentCategory-1",
            "code": "004", "display": "Requires specific information format"}]}
        }],
        "status": "active",
        "category": {"coding": [{
          "system": "https://fhir.nhs.uk/STU3/CodeSystem/RARecord-FlagCategory-1",
          "code": "NRAF", "display": "National Reasonable Adjustments Flag"}]},
        "code": {"coding": [{
          "system": "http://snomed.info/sct",
          "code": "796161000000101", "display": "Requires information in Easyread"}]},
        "subject": {"reference": "Patient/9990000018"}
      }""";

  @Container
  static final GenericContainer<?> RAFLAG =
      new GenericContainer<>(System.getenv().getOrDefault("RAFLAG_TEST_IMAGE", "raflag"))
          .withCommand("sandbox")
          .withExposedPorts(8080)
          .waitingFor(Wait.forHttp("/readyz"));

  final HttpClient http = HttpClient.newHttpClient();
  String token;

  @BeforeEach
  void signInToAnEmptyStore() throws Exception {
    control("reset", "{}");
    token = control("token", "{}").get("access_token").getAsString();
  }

  @Test
  void aRetryAfterALostAnswerMakesOneFlag() throws Exception {
    control("faults", """
        {"method": "POST", "path": "/STU3/Flag", "fault": "lost-answer"}""");

    HttpRequest create = createFlag();
    assertThrows(IOException.class, () -> send(create, 201));
    send(create, 201);

    assertEquals(1, countFlags());
  }

  @Test
  void aRetryAfterAnOutageMakesOneFlag() throws Exception {
    control("faults", """
        {"method": "POST", "path": "/STU3/Flag", "fault": "unavailable"}""");

    HttpRequest create = createFlag();
    send(create, 503);
    assertEquals(0, countFlags());
    send(create, 201);

    assertEquals(1, countFlags());
  }

  /** The request keeps its id however often it is sent, which is what makes a retry safe. */
  HttpRequest createFlag() {
    return to("/STU3/Flag")
        .header("Authorization", "Bearer " + token)
        .header("Content-Type", "application/fhir+json")
        .header("X-Request-ID", UUID.randomUUID().toString())
        .POST(BodyPublishers.ofString(FLAG))
        .build();
  }

  int countFlags() throws Exception {
    HttpRequest search = to("/STU3/Flag?patient=9990000018").header("Authorization", "Bearer " + token).build();
    return send(search, 200).get("total").getAsInt();
  }

  JsonObject control(String name, String json) throws Exception {
    return send(to("/sandbox/" + name).POST(BodyPublishers.ofString(json)).build(), 200);
  }

  HttpRequest.Builder to(String path) {
    return HttpRequest.newBuilder(URI.create("http://" + RAFLAG.getHost() + ":" + RAFLAG.getMappedPort(8080) + path));
  }

  JsonObject send(HttpRequest request, int status) throws Exception {
    HttpResponse<String> response = http.send(request, BodyHandlers.ofString());
    assertEquals(status, response.statusCode(), response.body());
    return JsonParser.parseString(response.body()).getAsJsonObject();
  }
}
