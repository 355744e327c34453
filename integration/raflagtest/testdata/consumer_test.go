// This test runs in a module of its own; see ../module_test.go.
package consumer

import (
	"bytes"
	"net/http"
	"testing"

	"raflag/integration/raflagtest"
	"raflag/schemas/synthetic"
)

func TestInProcess(t *testing.T) { recordAdjustment(t, raflagtest.Start(t)) }

func TestInContainers(t *testing.T) { recordAdjustment(t, raflagtest.StartContainers(t)) }

func recordAdjustment(t *testing.T, server *raflagtest.Server) {
	flag := synthetic.Flag("9990000018", synthetic.EasyRead, "").AppendJSON(nil)
	request, err := http.NewRequest(http.MethodPost, server.URL+"/STU3/Flag", bytes.NewReader(flag))
	if err != nil {
		t.Fatal(err)
	}
	request.Header.Set("Authorization", "Bearer "+server.Token())
	request.Header.Set("Content-Type", "application/fhir+json")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusCreated {
		t.Fatal(response.Status)
	}
}
