import ca.uhn.fhir.context.FhirContext;
import ca.uhn.fhir.parser.StrictErrorHandler;
import ca.uhn.fhir.rest.api.EncodingEnum;
import ca.uhn.fhir.rest.api.PreferReturnEnum;
import ca.uhn.fhir.rest.api.SearchStyleEnum;
import ca.uhn.fhir.rest.client.api.IGenericClient;
import ca.uhn.fhir.rest.client.interceptor.BearerTokenAuthInterceptor;
import ca.uhn.fhir.rest.gclient.TokenClientParam;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.hl7.fhir.r4.model.Bundle;
import org.hl7.fhir.r4.model.Condition;
import org.hl7.fhir.r4.model.Flag;
import org.hl7.fhir.r4.model.IdType;
import org.hl7.fhir.r4.model.OperationOutcome;
import org.hl7.fhir.r4.model.Resource;

/** {@link Life} for the Patient Flags API. The folder holds a Bundle, and a Flag to merge. */
public final class LifeInR4 {
  private static final FhirContext CONTEXT =
      FhirContext.forR4().setParserErrorHandler(new StrictErrorHandler());
  private static final String NOTES =
      "https://fhir.nhs.uk/England/StructureDefinition/Extension-England-FlagNotes";

  private final IGenericClient client;
  private final Path folder;

  private LifeInR4(IGenericClient client, Path folder) {
    this.client = client;
    this.folder = folder;
  }

  public static void main(String[] args) throws IOException {
    for (var encoding : new EncodingEnum[] {EncodingEnum.JSON, EncodingEnum.XML}) {
      var client = CONTEXT.newRestfulGenericClient(args[0]);
      client.registerInterceptor(new BearerTokenAuthInterceptor(args[1]));
      client.setEncoding(encoding);
      new LifeInR4(client, Path.of(args[2])).live();
      System.out.println("lived in " + encoding);
    }
  }

  private void live() throws IOException {
    var flag = sample(Flag.class);
    var patient = flag.getSubject().getReferenceElement().getIdPart();
    Life.expect(400, Life.refusal(() -> client.create().resource(flag).execute()));
    var findings = (OperationOutcome) client.validate().resource(flag).execute().getOperationOutcome();
    Life.expect(OperationOutcome.IssueSeverity.INFORMATION, findings.getIssueFirstRep().getSeverity());

    var made = client.transaction().withBundle(sample(Bundle.class)).execute().getEntry();
    var adjustmentId = new IdType(made.get(1).getResponse().getLocation());
    var conditionId = new IdType(made.get(2).getResponse().getLocation());
    Life.expect(3, record(patient, "NRAF", SearchStyleEnum.GET).getTotal());
    Life.expect(400, Life.refusal(() -> record(patient, "female-genital-mutilation-flag", SearchStyleEnum.GET)));

    var merged = client.create().resource(flag).prefer(PreferReturnEnum.REPRESENTATION).execute();
    Life.expect(adjustmentId.getIdPart(), merged.getId().getIdPart());
    Life.expect(2, ((Flag) merged.getResource()).getExtensionsByUrl(NOTES).size());

    var condition = client.read().resource(Condition.class).withId(conditionId).execute();
    Life.expect("hearing", condition.getCode().getCodingFirstRep().getCode());
    Life.expect(405, Life.refusal(() -> client.update().resource(condition).execute()));
    client.delete().resourceById(conditionId).execute();
    Life.expect(410, Life.refusal(() -> client.read().resource(Condition.class).withId(conditionId).execute()));
    Life.expect(2, record(patient, "NRAF", SearchStyleEnum.POST).getTotal());

    client.delete().resourceConditionalByUrl("PatientFlag?patient=" + patient + "&reason=NoLongerRequired").execute();
    Life.expect(0, record(patient, "NRAF", SearchStyleEnum.GET).getTotal());
  }

  private <T extends Resource> T sample(Class<T> type) throws IOException {
    return CONTEXT.newJsonParser().parseResource(type, Files.readString(folder.resolve(type.getSimpleName())));
  }

  private Bundle record(String patient, String code, SearchStyleEnum style) {
    return client.search().forResource(Flag.class)
        .where(Flag.PATIENT.hasId(patient)).and(new TokenClientParam("code").exactly().code(code))
        .usingStyle(style).returnBundle(Bundle.class).execute();
  }
}
