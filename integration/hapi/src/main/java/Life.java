import ca.uhn.fhir.context.FhirContext;
import ca.uhn.fhir.parser.StrictErrorHandler;
import ca.uhn.fhir.rest.api.EncodingEnum;
import ca.uhn.fhir.rest.client.api.IGenericClient;
import ca.uhn.fhir.rest.client.interceptor.BearerTokenAuthInterceptor;
import ca.uhn.fhir.rest.server.exceptions.BaseServerResponseException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Objects;
import org.hl7.fhir.dstu3.model.Bundle;
import org.hl7.fhir.dstu3.model.Condition;
import org.hl7.fhir.dstu3.model.Consent;
import org.hl7.fhir.dstu3.model.Flag;
import org.hl7.fhir.dstu3.model.ListResource;
import org.hl7.fhir.dstu3.model.Parameters;
import org.hl7.fhir.dstu3.model.Resource;

/**
 * Runs a record's whole life through HAPI's client and its strict parser, in each format.
 * Arguments: the API's base URL, a token, and a folder with a JSON file for each type to send.
 */
public final class Life {
  private static final FhirContext CONTEXT =
      FhirContext.forDstu3().setParserErrorHandler(new StrictErrorHandler());

  private final IGenericClient client;
  private final Path folder;

  private Life(IGenericClient client, Path folder) {
    this.client = client;
    this.folder = folder;
  }

  public static void main(String[] args) throws IOException {
    for (var encoding : new EncodingEnum[] {EncodingEnum.JSON, EncodingEnum.XML}) {
      var client = CONTEXT.newRestfulGenericClient(args[0]);
      client.registerInterceptor(new BearerTokenAuthInterceptor(args[1]));
      client.setEncoding(encoding);
      new Life(client, Path.of(args[2])).live();
      System.out.println("lived in " + encoding);
    }
  }

  private void live() throws IOException {
    var consent = create(Consent.class);
    var flag = create(Flag.class);
    var condition = create(Condition.class);
    var patient = "?patient=" + consent.getPatient().getReferenceElement().getIdPart();
    expect(422, refusal(() -> client.create().resource(consent).execute()));

    var list = (ListResource) search("List" + patient + "&status=current").getEntryFirstRep().getResource();
    expect(condition.getIdElement().getIdPart(), list.getEntryFirstRep().getItem().getReferenceElement().getIdPart());
    expect(1, search("Condition?_list=" + list.getIdElement().getIdPart()).getTotal());
    expect(4, search("$rarecord" + patient).getTotal());

    // HAPI sends the version in the resource's id as If-Match.
    flag.setStatus(Flag.FlagStatus.INACTIVE);
    expect("2", client.update().resource(flag).execute().getId().getVersionIdPart());
    expect(409, refusal(() -> client.update().resource(flag).execute()));
    var flagId = flag.getIdElement().getIdPart();
    expect(Flag.FlagStatus.INACTIVE, client.read().resource(Flag.class).withId(flagId).execute().getStatus());
    expect(Flag.FlagStatus.ACTIVE, client.read().resource(Flag.class).withIdAndVersion(flagId, "1").execute().getStatus());

    var page = client.history().onInstance("Flag/" + flagId).returnBundle(Bundle.class).count(1).execute();
    expect("1", client.loadPage().next(page).execute().getEntryFirstRep().getResource().getMeta().getVersionId());

    condition.setClinicalStatus(Condition.ConditionClinicalStatus.INACTIVE);
    client.update().resource(condition).execute();
    list.getEntryFirstRep().setDeleted(true);
    expect("2", client.update().resource(list).execute().getId().getVersionIdPart());

    client.operation().onServer().named("$removerarecord").withParameters(sample(Parameters.class)).execute();
    expect(0, search("$rarecord" + patient).getTotal());
  }

  private <T extends Resource> T sample(Class<T> type) throws IOException {
    return CONTEXT.newJsonParser().parseResource(type, Files.readString(folder.resolve(type.getSimpleName())));
  }

  private <T extends Resource> T create(Class<T> type) throws IOException {
    return type.cast(client.create().resource(sample(type)).execute().getResource());
  }

  private Bundle search(String url) {
    return client.fetchResourceFromUrl(Bundle.class, client.getServerBase() + "/" + url);
  }

  static int refusal(Runnable request) {
    try {
      request.run();
    } catch (BaseServerResponseException e) {
      Objects.requireNonNull(e.getOperationOutcome(), "the refusal has no OperationOutcome");
      return e.getStatusCode();
    }
    throw new AssertionError("the request was not refused");
  }

  static void expect(Object want, Object got) {
    if (!Objects.equals(want, got)) {
      throw new AssertionError("want " + want + ", got " + got);
    }
  }
}
