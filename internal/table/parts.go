package table

import (
	"archive/zip"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"path"
	"strings"

	"golang.org/x/net/html/charset"
)

// parts are the files in a workbook's zip that bear on its cells.
type parts struct {
	sheets  []sheetPart
	strings *zip.File // the texts that cells share; nil if there are none
	// from1904 means that dates count from 1904, as in old Mac workbooks.
	from1904 bool
	// awaitsCalculation means that the program which wrote the workbook has left
	// its formulas for a spreadsheet to work out.
	awaitsCalculation bool
}

type sheetPart struct {
	name   string
	hidden bool
	file   *zip.File // nil if the zip lacks it
}

// A relationship is how one part points at another.
type relationship struct {
	ID     string `xml:"Id,attr"`
	Type   string `xml:"Type,attr"`
	Target string `xml:"Target,attr"`
}

func (r relationship) is(kind string) bool { return path.Base(r.Type) == kind }

type workbookXML struct {
	XMLName    xml.Name
	Properties struct {
		Date1904 bool `xml:"date1904,attr"`
	} `xml:"workbookPr"`
	Calculation struct {
		OnLoad bool `xml:"fullCalcOnLoad,attr"`
	} `xml:"calcPr"`
	Sheets []struct {
		Name         string `xml:"name,attr"`
		State        string `xml:"state,attr"`
		Relationship string `xml:"id,attr"`
	} `xml:"sheets>sheet"`
}

var errNoWorkbook = errors.New("a zip file, but no .xlsx workbook: save it as one, or unpack it")

// findParts follows the relationships, since a part may lie anywhere in the zip.
func findParts(files []*zip.File) (p parts, err error) {
	a := archive{}
	for _, file := range files {
		a[partKey(file.Name)] = file
	}
	main, err := a.mainPart()
	if err != nil {
		return p, err
	}
	var book workbookXML
	if err := a.decode(main, &book); err != nil {
		return p, err
	}
	if book.XMLName.Local != "workbook" {
		return p, errNoWorkbook
	}
	related, err := a.relationshipsOf(main)
	if err != nil {
		return p, err
	}

	p.from1904, p.awaitsCalculation = book.Properties.Date1904, book.Calculation.OnLoad
	byID := map[string]relationship{}
	for _, r := range related {
		byID[r.ID] = r
		if r.is("sharedStrings") {
			p.strings = a[partKey(r.Target)]
		}
	}
	p.strings = cmp.Or(p.strings, a[partKey("xl/sharedStrings.xml")])
	for _, sheet := range book.Sheets {
		hidden := sheet.State != "" && sheet.State != "visible"
		p.sheets = append(p.sheets, sheetPart{sheet.Name, hidden, a[partKey(byID[sheet.Relationship].Target)]})
	}
	return p, nil
}

// An archive is a zip's files, by [partKey].
type archive map[string]*zip.File

// partKey evens out the spellings of a part's name.
func partKey(name string) string {
	if unescaped, err := url.PathUnescape(name); err == nil {
		name = unescaped
	}
	return strings.ToLower(path.Join("/", strings.ReplaceAll(name, `\`, "/")))
}

func (a archive) mainPart() (string, error) {
	if a[partKey("_rels/.rels")] == nil {
		return "", errNoWorkbook
	}
	related, err := a.relationshipsOf("/")
	if err != nil {
		return "", err
	}
	for _, r := range related {
		// The main part of an .xlsb workbook is binary.
		if r.is("officeDocument") && path.Ext(r.Target) != ".bin" {
			return r.Target, nil
		}
	}
	return "", errNoWorkbook
}

// relationshipsOf gives each target as a path from the zip's root.
func (a archive) relationshipsOf(part string) ([]relationship, error) {
	dir, name := path.Split(part)
	var list struct {
		All []relationship `xml:"Relationship"`
	}
	err := a.decode(path.Join(dir, "_rels", name+".rels"), &list)
	for i, r := range list.All {
		if !path.IsAbs(r.Target) {
			list.All[i].Target = path.Join(dir, r.Target)
		}
	}
	return list.All, err
}

func (a archive) decode(name string, into any) error {
	file := a[partKey(name)]
	if file == nil {
		return fmt.Errorf("the workbook is damaged: it lacks the part %q", name)
	}
	return readXML(file, func(decoder *xml.Decoder) error { return decoder.Decode(into) })
}

func readXML(file *zip.File, read func(*xml.Decoder) error) error {
	in, err := file.Open()
	if err == nil {
		decoder := xml.NewDecoder(in)
		decoder.CharsetReader = charset.NewReaderLabel
		err = errors.Join(read(decoder), in.Close())
	}
	if err != nil {
		return fmt.Errorf("the workbook is damaged in %q: %w", file.Name, err)
	}
	return nil
}

// plainName is what a sheet is called in the plain copy.
func plainName(index int) string { return fmt.Sprint("sheet", index+1) }

// writePlain makes a copy of the workbook that has only its cells, with each part
// in the usual place and each sheet under a plain name. Excelize looks for shared
// texts nowhere else, refuses some names, and stops at a flaw in any other part.
func (p parts) writePlain(name string) (err error) {
	file, err := os.Create(name) //nolint:gosec // it is in our own temporary folder
	if err != nil {
		return err
	}
	out := zip.NewWriter(file)
	defer func() { err = errors.Join(err, out.Close(), file.Close()) }()

	var sheets, related strings.Builder
	for i, sheet := range p.sheets {
		fmt.Fprintf(&sheets, `<sheet name="%s" sheetId="%d" r:id="%[1]s"/>`, plainName(i), i+1)
		fmt.Fprintf(&related, `<Relationship Id="%s" Target="worksheets/%[1]s.xml"/>`, plainName(i))
		if err := copyPart(out, "xl/worksheets/"+plainName(i)+".xml", sheet.file); err != nil {
			return err
		}
	}
	const (
		formats       = "http://schemas.openxmlformats.org/"
		office        = formats + "officeDocument/2006/relationships"
		relationships = `<Relationships xmlns="` + formats + `package/2006/relationships">%s</Relationships>`
		workbook      = `<workbook xmlns="` + formats + `spreadsheetml/2006/main" xmlns:r="` + office + `"><sheets>%s</sheets></workbook>`
	)
	return errors.Join(
		copyPart(out, "xl/sharedStrings.xml", p.strings),
		writePart(out, "_rels/.rels", fmt.Sprintf(relationships, `<Relationship Id="book" Type="`+office+`/officeDocument" Target="xl/workbook.xml"/>`)),
		writePart(out, "xl/_rels/workbook.xml.rels", fmt.Sprintf(relationships, related.String())),
		writePart(out, "xl/workbook.xml", fmt.Sprintf(workbook, sheets.String())))
}

// copyPart copies a part, if there is one, without unpacking it.
func copyPart(out *zip.Writer, name string, file *zip.File) error {
	if file == nil {
		return nil
	}
	renamed := *file
	renamed.Name = name
	return out.Copy(&renamed)
}

func writePart(out *zip.Writer, name, text string) error {
	w, err := out.Create(name)
	if err == nil {
		_, err = io.WriteString(w, text)
	}
	return err
}
