package e2e

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"cairn/internal/testing/testkit"
)

var (
	markdownFence   = regexp.MustCompile("(?ms)^```.*?^```")
	markdownCode    = regexp.MustCompile("`[^`]*`")
	markdownLink    = regexp.MustCompile(`\]\(([^)\s]+)[^)]*\)`)
	markdownHeading = regexp.MustCompile(`(?m)^#+ (.+)$`)
	notInAnchor     = regexp.MustCompile(`[^\pL\pN_ -]`)
)

func TestLinksInTheDocsResolve(t *testing.T) {
	repository := os.DirFS("..")
	pages, err := fs.Glob(repository, "*.md")
	testkit.Check(t, err)
	testkit.Check(t, fs.WalkDir(repository, "docs", func(name string, _ fs.DirEntry, err error) error {
		if path.Ext(name) == ".md" {
			pages = append(pages, name)
		}
		return err
	}))

	for _, page := range pages {
		text := markdownCode.ReplaceAllString(markdownProse(t, repository, page), "")
		for _, link := range markdownLink.FindAllStringSubmatch(text, -1) {
			if strings.Contains(link[1], ":") { // a URL
				continue
			}
			file, anchor, _ := strings.Cut(link[1], "#")
			target := page
			if file != "" {
				target = path.Join(path.Dir(page), file)
			}
			if _, err := fs.Stat(repository, target); err != nil {
				t.Errorf("%s links to %s, which does not exist", page, link[1])
			} else if anchor != "" && !slices.Contains(markdownAnchors(markdownProse(t, repository, target)), anchor) {
				t.Errorf("%s links to %s, but %s has no such heading", page, link[1], target)
			}
		}
	}
}

// markdownProse returns a page without its code blocks.
func markdownProse(t *testing.T, repository fs.FS, page string) string {
	t.Helper()
	text, err := fs.ReadFile(repository, page)
	testkit.Check(t, err)
	return markdownFence.ReplaceAllString(string(text), "")
}

// markdownAnchors returns the anchors that GitHub makes of a page's headings.
func markdownAnchors(text string) (anchors []string) {
	for _, heading := range markdownHeading.FindAllStringSubmatch(text, -1) {
		anchor := notInAnchor.ReplaceAllString(strings.ToLower(heading[1]), "")
		anchors = append(anchors, strings.ReplaceAll(anchor, " ", "-"))
	}
	return anchors
}
