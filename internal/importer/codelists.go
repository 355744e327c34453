package importer

import (
	"encoding/xml"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
)

// CodeLists are what NHS's published value sets say of each SNOMED CT id.
type CodeLists map[string]listedCode

type listedCode struct {
	display    string
	categories []string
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

// An xmlValue is a primitive of FHIR's XML.
type xmlValue struct {
	Value string `xml:"value,attr"`
}

type valueSet struct {
	URL      xmlValue `xml:"url"`
	Concepts []struct {
		Code    xmlValue `xml:"code"`
		Display xmlValue `xml:"display"`
	} `xml:"compose>include>concept"`
}

// ReadCodeLists reads the value sets in a folder, and passes over its other files.
func ReadCodeLists(dir string) (CodeLists, error) {
	files, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	lists := CodeLists{}
	for _, file := range files {
		if !strings.EqualFold(filepath.Ext(file.Name()), ".xml") {
			continue
		}
		data, err := os.ReadFile(filepath.Join(dir, file.Name())) //nolint:gosec // the operator names the folder
		if err != nil {
			return nil, err
		}
		var set valueSet
		if err := xml.Unmarshal(data, &set); err != nil {
			return nil, fmt.Errorf("%s: %w", file.Name(), err)
		}
		lists.add(set)
	}
	if len(lists) == 0 {
		return nil, fmt.Errorf("%s holds none of NHS's STU3 value sets of adjustments, such as ValueSet-RARecord-AdditionalNeed-1.xml", dir)
	}
	return lists, nil
}

func (lists CodeLists) add(set valueSet) {
	category, known := valueSetCategories[path.Base(set.URL.Value)]
	if !known {
		return
	}
	for _, concept := range set.Concepts {
		code := strings.TrimSpace(concept.Code.Value)
		listed := lists[code]
		if listed.display == "" {
			listed.display = strings.TrimSpace(concept.Display.Value)
		}
		if category != "" && !slices.Contains(listed.categories, category) {
			listed.categories = append(listed.categories, category)
			slices.Sort(listed.categories)
		}
		lists[code] = listed
	}
}
