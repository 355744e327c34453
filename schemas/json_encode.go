package schemas

// AppendJSON prints e after dst, with no white space and in the table's order.
// The same tree always gives the same bytes; stored hashes depend on that.
func (e *Element) AppendJSON(dst []byte) []byte {
	if e.stored != nil {
		return append(dst, *e.stored...)
	}
	dst = append(dst, '{')
	if e.typ.resource {
		dst = appendKey(dst, "", "resourceType")
		dst = AppendJSONString(dst, e.typ.name)
	}
	for run := range runs(e.children) {
		if run[0].typ.primitive == nil {
			dst = appendMember(dst, "", run, (*Element).AppendJSON)
			continue
		}
		var values, extras bool
		for _, c := range run {
			values = values || c.value != ""
			extras = extras || len(c.children) > 0
		}
		if values {
			dst = appendMember(dst, "", run, (*Element).appendValue)
		}
		if extras {
			dst = appendMember(dst, "_", run, (*Element).appendExtras)
		}
	}
	return append(dst, '}')
}

func appendKey(dst []byte, prefix, name string) []byte {
	if dst[len(dst)-1] != '{' {
		dst = append(dst, ',')
	}
	dst = append(append(append(dst, '"'), prefix...), name...)
	return append(dst, '"', ':')
}

func appendMember(dst []byte, prefix string, run []*Element, item func(*Element, []byte) []byte) []byte {
	dst = appendKey(dst, prefix, run[0].field.name)
	if !run[0].field.repeats {
		return item(run[0], dst)
	}
	separator := byte('[')
	for _, c := range run {
		dst = item(c, append(dst, separator))
		separator = ','
	}
	return append(dst, ']')
}

func (e *Element) appendValue(dst []byte) []byte {
	switch {
	case e.value == "":
		return append(dst, "null"...)
	case e.typ.primitive.kind == jsonString:
		return AppendJSONString(dst, e.value)
	}
	return append(dst, e.value...)
}

func (e *Element) appendExtras(dst []byte) []byte {
	if len(e.children) == 0 {
		return append(dst, "null"...)
	}
	return e.AppendJSON(dst)
}

// jsonEscapes are those of RFC 8785. They are spelt out here, and not left to
// a library, because stored hashes cover them and so they may never change.
var jsonEscapes = func() (escapes [256]string) {
	const hex = "0123456789abcdef"
	for c := range 0x20 {
		escapes[c] = `\u00` + string(hex[c>>4]) + string(hex[c&0xF])
	}
	escapes['\b'], escapes['\t'], escapes['\n'], escapes['\f'], escapes['\r'] = `\b`, `\t`, `\n`, `\f`, `\r`
	escapes['"'], escapes['\\'] = `\"`, `\\`
	return escapes
}()

// AppendJSONString prints s after dst as [Element.AppendJSON] prints a string.
func AppendJSONString[Text string | []byte](dst []byte, s Text) []byte {
	return append(appendEscaped(append(dst, '"'), s, &jsonEscapes), '"')
}

func appendEscaped[Text string | []byte](dst []byte, s Text, escapes *[256]string) []byte {
	from := 0
	for i := range len(s) {
		if escape := escapes[s[i]]; escape != "" {
			dst = append(append(dst, s[from:i]...), escape...)
			from = i + 1
		}
	}
	return append(dst, s[from:]...)
}
