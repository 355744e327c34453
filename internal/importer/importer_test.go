package importer_test

import (
	"bytes"
	"context"
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/internal/importer"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

const (
	ann, bob, cat nhs.Number = "9990000018", "9990000026", "9990000034"

	easyRead, interpreter, diabetes = "796161000000101", "204331000000107", "73211009"
)

// A result is what an import into an empty store came to.
type result struct {
	importer.Counts
	// items are each "patient kind code", with any category, note and first recording.
	items     []string
	resources []*schemas.Element
	report    [][]string
	remarks   string
}

// findings returns the report's lines as "row column: cause".
func (r result) findings() (lines []string) {
	for _, line := range r.report[1:] {
		lines = append(lines, fmt.Sprintf("%s %s: %s", line[0], line[1], line[2]))
	}
	return lines
}

// reports demands the findings, each by how it starts.
func (r result) reports(t *testing.T, starts ...string) {
	t.Helper()
	lines := r.findings()
	for i := range min(len(lines), len(starts)) {
		lines[i] = lines[i][:min(len(lines[i]), len(starts[i]))]
	}
	require.Equal(t, starts, lines, "%q", r.findings())
}

func file(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func try(t *testing.T, options importer.Options, paths ...string) (r result, err error) {
	t.Helper()
	options.Now = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	im, err := importer.New(options)
	if err != nil {
		return r, err
	}
	defer func() { require.NoError(t, im.Close()) }()
	for _, path := range paths {
		if err := im.Read(t.Context(), path, func(int) {}); err != nil {
			return r, err
		}
	}
	var mu sync.Mutex
	ids := 0
	err = im.Run(t.Context(), func(_ context.Context, plan rules.Plan) error {
		mu.Lock()
		defer mu.Unlock()
		draft := &rules.Draft{Actor: rules.Actor{User: "u", Organisation: "o"}, Now: options.Now, NewID: func() string { ids++; return fmt.Sprint("n", ids) }}
		if _, err := plan.Rule(draft); err != nil {
			return err
		}
		for _, change := range draft.Changes(nil) {
			r.resources = append(r.resources, change.Resource)
			if change.Resource.Type() != "List" {
				r.items = append(r.items, describe(change))
			}
		}
		return nil
	}, func(int) {})
	require.NoError(t, err)
	for _, resource := range r.resources {
		require.NoError(t, adjustments.ProfileOf(resource.Type()).Check(resource))
	}
	slices.Sort(r.items)

	var report bytes.Buffer
	require.NoError(t, im.WriteCSV(&report))
	r.report, err = csv.NewReader(&report).ReadAll()
	r.Counts, r.remarks = im.Counts, strings.Join(im.Remarks(), "\n")
	return r, err
}

func run(t *testing.T, options importer.Options, paths ...string) result {
	t.Helper()
	r, err := try(t, options, paths...)
	require.NoError(t, err)
	return r
}

func describe(change rules.Change) string {
	resource := change.Resource
	kind := resource.Type()
	if adjustments.KindOf(&rules.Item{Index: change.Index}) == adjustments.Underlying {
		kind = "Underlying"
	}
	words := []string{
		change.Index.Patient, kind, resource.Text("code.coding.code"),
		resource.Extension(nhs.AdjustmentCategory).Text("valueCodeableConcept.coding.code"),
		resource.Text("note.text"), resource.Extension(nhs.AdjustmentNotes).Text("valueAnnotation.text"),
	}
	if resource.Extension(nhs.SentProvenance) != nil {
		words = append(words, nhs.RecordedOf(resource))
	}
	return strings.Join(strings.Fields(strings.Join(words, " ")), " ")
}

func TestAnUnavailableStore(t *testing.T) {
	runWith := func(failures ...error) (importer.Counts, error) {
		im, err := importer.New(importer.Options{})
		require.NoError(t, err)
		defer func() { require.NoError(t, im.Close()) }()
		require.NoError(t, im.Read(t.Context(), file(t, "nhs_number,code,type\n9990000018,1,impairment"), func(int) {}))
		err = im.Run(t.Context(), func(context.Context, rules.Plan) (err error) {
			err, failures = failures[0], failures[1:]
			return err
		}, func(int) {})
		return im.Counts, err
	}
	counts, err := runWith(repository.ErrUnavailable, nil)
	require.NoError(t, err)
	require.Equal(t, importer.Counts{Added: 1, Patients: 1}, counts)

	counts, err = runWith(os.ErrPermission)
	require.ErrorIs(t, err, os.ErrPermission)
	require.Zero(t, counts)
}
