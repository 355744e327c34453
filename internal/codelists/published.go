package codelists

import (
	_ "embed"
	"strings"
)

//go:embed published.txt
var publishedText string

// published holds the ids and categories that raflag knows without any files.
var published = readPublished()

func readPublished() Lists {
	lists := Lists{}
	for line := range strings.Lines(publishedText) {
		words := strings.Fields(line)
		if len(words) == 0 || words[0] == "#" {
			continue
		}
		for _, code := range words[1:] {
			lists.add(code, "", words[0])
		}
	}
	return lists
}
