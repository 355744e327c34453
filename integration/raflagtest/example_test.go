package raflagtest_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"raflag/integration/raflagtest"
	"raflag/schemas/synthetic"
)

// postFlag stands for the client under test. It sends one adjustment, always
// under the same request id.
func postFlag(ctx context.Context, server *raflagtest.Server) (status string, err error) {
	flag := synthetic.Flag("9990000018", synthetic.EasyRead, "").AppendJSON(nil)
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, server.URL+"/STU3/Flag", bytes.NewReader(flag))
	if err != nil {
		return "", err
	}
	request.Header.Set("Authorization", "Bearer "+server.Token())
	request.Header.Set("Content-Type", "application/fhir+json")
	request.Header.Set("X-Request-ID", "0b1f6c52-3c0e-4a53-9d5e-7f2a41c8e6d0")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return "", err
	}
	return response.Status, response.Body.Close()
}

func ExampleStart() {
	server := raflagtest.Start(t)
	fmt.Println(postFlag(t.Context(), server))
	// Output: 201 Created <nil>
}

func ExampleSandbox_LoseAnswer() {
	sandbox := raflagtest.StartSandbox(t)
	sandbox.LoseAnswer(raflagtest.Next{Method: "POST", Path: "/STU3/Flag"})

	_, err := postFlag(t.Context(), sandbox.Server)
	fmt.Println("lost:", err != nil)
	fmt.Println(postFlag(t.Context(), sandbox.Server))

	requests := sandbox.Requests()
	fmt.Println("the same Flag:", requests[0].Resources[0] == requests[1].Resources[0])
	// Output:
	// lost: true
	// 201 Created <nil>
	// the same Flag: true
}

func ExampleSandbox_Unavailable() {
	sandbox := raflagtest.StartSandbox(t)
	sandbox.Unavailable(raflagtest.Next{Path: "/STU3", Times: 2})

	for range 3 {
		fmt.Println(postFlag(t.Context(), sandbox.Server))
	}
	// Output:
	// 503 Service Unavailable <nil>
	// 503 Service Unavailable <nil>
	// 201 Created <nil>
}

func ExampleSandbox_Delay() {
	sandbox := raflagtest.StartSandbox(t)
	sandbox.Delay(raflagtest.Next{Method: "POST"}, time.Minute)

	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	_, err := postFlag(ctx, sandbox.Server)
	fmt.Println("timed out:", errors.Is(err, context.DeadlineExceeded))
	// Output: timed out: true
}

func ExampleSandbox_AddPatients() {
	sandbox := raflagtest.StartSandbox(t)
	fmt.Println(sandbox.AddPatients(3, 42))
	// Output: [9994064266 9996158845 9998253438]
}

func ExampleSandbox_Reset() {
	sandbox := raflagtest.StartSandbox(t)
	fmt.Println(postFlag(t.Context(), sandbox.Server))
	for _, r := range sandbox.Requests() {
		fmt.Println(r.User, r.Method, r.Path, r.Patients)
	}

	sandbox.Reset()
	fmt.Println(len(sandbox.Requests()), "requests")
	// Output:
	// 201 Created <nil>
	// tester POST /STU3/Flag [9990000018]
	// 0 requests
}
