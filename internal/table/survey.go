package table

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf16"

	"github.com/xuri/excelize/v2"
)

// A survey is a first pass over a sheet, for what Excelize's stream of rows does
// not tell: which cells are merged, which formulas were never calculated, and
// whether the XML is broken, which it takes for the end of the sheet.
type survey struct {
	merged       []area
	uncalculated []area
	// escaped are results of formulas, in which Excelize leaves escapes as they are.
	escaped []area
	width   int // the last column that holds anything

	sharedTexts       int
	awaitsCalculation bool
	row, column       int // of the cell being read, from 1
}

func (p parts) survey(sheet sheetPart, sharedTexts int) (*survey, error) {
	s := &survey{sharedTexts: sharedTexts, awaitsCalculation: p.awaitsCalculation}
	return s, readXML(sheet.file, func(decoder *xml.Decoder) error {
		return eachElement(decoder, func(start xml.StartElement) error { return s.read(decoder, start) })
	})
}

// countSharedTexts also finds out whether their XML is broken.
func (p parts) countSharedTexts() (n int, err error) {
	if p.strings == nil {
		return 0, nil
	}
	err = readXML(p.strings, func(decoder *xml.Decoder) error {
		return eachElement(decoder, func(start xml.StartElement) error {
			if start.Name.Local == "si" {
				n++
			}
			return nil
		})
	})
	return n, err
}

func eachElement(decoder *xml.Decoder, visit func(xml.StartElement) error) error {
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if start, ok := token.(xml.StartElement); ok {
			err = visit(start)
		}
		if err != nil {
			return err
		}
	}
}

func attribute(start xml.StartElement, name string) string {
	for _, a := range start.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

func (s *survey) read(decoder *xml.Decoder, start xml.StartElement) error {
	switch start.Name.Local {
	case "row":
		number, _ := strconv.Atoi(attribute(start, "r")) // a row need not give it
		s.row, s.column = cmp.Or(number, s.row+1), 0
	case "mergeCell":
		merged, err := parseArea(attribute(start, "ref"))
		s.merged = append(s.merged, merged)
		return err
	case "c":
		return s.readCell(decoder, start)
	}
	return nil
}

// A storedCell is a cell as the workbook holds it.
type storedCell struct {
	kind                 string // "s" for a shared text, "str" for a formula's text
	value                string
	hasValue, hasFormula bool
	hasContent           bool
	fills                string // the area of an array formula's results
}

func (s *survey) readCell(decoder *xml.Decoder, start xml.StartElement) (err error) {
	s.column++
	if name := attribute(start, "r"); name != "" {
		if s.column, _, err = excelize.CellNameToCoordinates(name); err != nil {
			return err
		}
	}
	c, err := decodeCell(decoder, start)
	if err != nil || !c.hasContent {
		return err
	}
	s.width = max(s.width, s.column)

	here := area{s.row, s.row, s.column - 1, s.column - 1}
	switch {
	case c.hasFormula && s.lacksResult(c):
		if c.fills != "" {
			here, err = parseArea(c.fills)
		}
		s.uncalculated = append(s.uncalculated, here)
	case c.kind == "str" && escapes.MatchString(c.value):
		s.escaped = append(s.escaped, here)
	case c.kind == "s" && c.value != "":
		if index, err := strconv.Atoi(strings.TrimSpace(c.value)); err != nil || index < 0 || index >= s.sharedTexts {
			return fmt.Errorf("row %d refers to a shared text that the workbook lacks", s.row)
		}
	}
	return err
}

// decodeCell goes by tokens, which is several times as fast as unmarshalling.
func decodeCell(decoder *xml.Decoder, start xml.StartElement) (storedCell, error) {
	c := storedCell{kind: attribute(start, "t")}
	inValue := false
	for depth := 1; depth > 0; {
		token, err := decoder.Token()
		if err != nil {
			return c, err
		}
		switch token := token.(type) {
		case xml.StartElement:
			depth++
			inValue = token.Name.Local == "v"
			c.hasContent, c.hasValue = true, c.hasValue || inValue
			if token.Name.Local == "f" {
				c.hasFormula = true
				if attribute(token, "t") == "array" {
					c.fills = attribute(token, "ref")
				}
			}
		case xml.CharData:
			if inValue {
				c.value += string(token)
			}
		case xml.EndElement:
			depth--
			inValue = false
		}
	}
	return c, nil
}

// lacksResult reports whether a cell is a formula that its program did not
// calculate. Some programs write no value. Others write 0 or "", and ask for a
// calculation on opening.
func (s *survey) lacksResult(c storedCell) bool {
	if s.awaitsCalculation && (c.value == "0" || c.value == "") {
		return true
	}
	return !c.hasValue || c.value == "" && c.kind != "str"
}

// escapes are how a workbook writes characters that XML cannot hold.
var escapes = regexp.MustCompile(`(_x[0-9A-Fa-f]{4}_)+`)

func unescape(text string) string {
	return escapes.ReplaceAllStringFunc(text, func(run string) string {
		var units []uint16
		for escape := range slices.Chunk([]byte(run), len("_x000D_")) {
			unit, _ := strconv.ParseUint(string(escape[2:6]), 16, 16) // the pattern has checked it
			units = append(units, uint16(unit))
		}
		return string(utf16.Decode(units))
	})
}
