package describe

import "github.com/dustin/go-humanize"

// Upload says how much has been sent, of a total that is 0 if it is not known.
func Upload(sent, total int64, waiting bool) string {
	text := "sent " + humanize.Bytes(uint64(sent))
	if total > 0 {
		text += " of " + humanize.Bytes(uint64(total))
	}
	if waiting {
		text += ", waiting for the server to be back in reach"
	}
	return text
}
