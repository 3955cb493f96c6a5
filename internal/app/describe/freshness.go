package describe

import (
	"fmt"

	"cairn/client"
)

// Freshness says how fresh a kept area is.
func Freshness(f client.Freshness) string {
	if f.Revision == 0 {
		return "incomplete; connect to finish it"
	}
	text := fmt.Sprintf("revision %d", f.Revision)
	if !f.Checked.IsZero() {
		text += ", as of " + f.Checked.Local().Format("2006-01-02 15:04")
	}
	if f.Behind {
		text += "; later changes are still to be fetched"
	}
	return text
}
