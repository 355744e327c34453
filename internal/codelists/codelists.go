// Package codelists knows NHS England's lists of adjustment codes.
//
// raflag carries each published SNOMED CT id and its categories. The terms are
// licensed, so they come only from ValueSet files that the operator supplies.
package codelists

import (
	"cmp"
	"encoding/xml"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
)

// An Entry is what the lists say of one SNOMED CT id.
type Entry struct {
	Code string
	Term string // empty unless it was read from a file
	// Categories are STU3's codes, such as "004", in order. A few ids have two.
	Categories []string
}

// Category returns the entry's first category, or "" if it has none.
func (e Entry) Category() string {
	if len(e.Categories) == 0 {
		return ""
	}
	return e.Categories[0]
}

// Lists are the entries of an operator's files, by code. Nil has none.
type Lists map[string]Entry

// Find returns what is known of a code. The files come first, since they may be
// newer than what raflag carries.
func (l Lists) Find(code string) (entry Entry, listed bool) {
	entry, inFiles := l[code]
	carried, isCarried := published[code]
	if len(entry.Categories) == 0 {
		entry.Code, entry.Categories = code, carried.Categories
	}
	return entry, inFiles || isCarried
}

// Entries returns what the files list, in the order of the terms.
func (l Lists) Entries() []Entry {
	entries := make([]Entry, 0, len(l))
	for code := range l {
		entry, _ := l.Find(code)
		entries = append(entries, entry)
	}
	slices.SortFunc(entries, func(a, b Entry) int { return cmp.Or(cmp.Compare(a.Term, b.Term), cmp.Compare(a.Code, b.Code)) })
	return entries
}

// valueSetCategories pairs each value set of adjustments with its category,
// which the files themselves do not name. The last lists them all.
var valueSetCategories = map[string]string{
	"RARecord-AccessibleInformationCommunicationSupport-1":      "001",
	"RARecord-AccessibleInformationCommunicationProfessional-1": "002",
	"RARecord-AccessibleInformationSpecificContactMethod-1":     "003",
	"RARecord-AccessibleInformationSpecificInformationFormat-1": "004",
	"RARecord-AdditionalCommunicationSupport-1":                 "005",
	"RARecord-CommunityLanguageSupport-1":                       "006",
	"RARecord-AdditionalSupport-1":                              "007",
	"RARecord-IndividualCareRequirement-1":                      "008",
	"RARecord-EnvironmentAdjustment-1":                          "009",
	"RARecord-AdditionalNeed-1":                                 "010",
	"RARecord-BespokeReasonableAdjustment-1":                    "011",
	"RARecord-FlagCode-1":                                       "",
}

// A primitive is a value in FHIR's XML.
type primitive struct {
	Value string `xml:"value,attr"`
}

type valueSet struct {
	URL      primitive `xml:"url"`
	Concepts []struct {
		Code    primitive `xml:"code"`
		Display primitive `xml:"display"`
	} `xml:"compose>include>concept"`
}

// Read reads the STU3 value sets in a folder, and passes over its other files.
func Read(dir string) (Lists, error) {
	files, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	lists := Lists{}
	for _, file := range files {
		if !strings.EqualFold(filepath.Ext(file.Name()), ".xml") {
			continue
		}
		if err := lists.readFile(filepath.Join(dir, file.Name())); err != nil {
			return nil, err
		}
	}
	if len(lists) == 0 {
		return nil, fmt.Errorf("%s holds none of NHS's STU3 value sets of adjustments, such as ValueSet-RARecord-AdditionalNeed-1.xml", dir)
	}
	return lists, nil
}

func (l Lists) readFile(name string) error {
	data, err := os.ReadFile(name) //nolint:gosec // the operator names the folder
	if err != nil {
		return err
	}
	var set valueSet
	if err := xml.Unmarshal(data, &set); err != nil {
		return fmt.Errorf("%s: %w", filepath.Base(name), err)
	}
	category, known := valueSetCategories[path.Base(set.URL.Value)]
	if !known {
		return nil
	}
	for _, concept := range set.Concepts {
		l.add(strings.TrimSpace(concept.Code.Value), strings.TrimSpace(concept.Display.Value), category)
	}
	return nil
}

func (l Lists) add(code, term, category string) {
	entry := l[code]
	entry.Code, entry.Term = code, cmp.Or(entry.Term, term)
	if category != "" && !slices.Contains(entry.Categories, category) {
		entry.Categories = append(entry.Categories, category)
		slices.Sort(entry.Categories)
	}
	l[code] = entry
}
