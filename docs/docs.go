// Package docs holds the manual, so that the app can show it wherever it is installed.
package docs

import "embed"

// Files has the pages and their images.
//
//go:embed *.md internals/*.md internals/*.svg images/*.png
var Files embed.FS
