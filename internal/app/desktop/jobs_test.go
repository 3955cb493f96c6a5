package desktop

import (
	"testing"

	"cairn/internal/local/upload"
)

func TestAJobShowsItsUpload(t *testing.T) {
	job := &Job{Title: "Committing"}
	job.sending(upload.Progress{Sent: 500_000, Total: 2_000_000})
	if job.Label() != "Committing: sent 500 kB of 2.0 MB…" || job.Progress() != 0.25 {
		t.Errorf("the job shows %q at %v", job.Label(), job.Progress())
	}
	if job.sending(upload.Progress{Over: true}); job.Label() != "Committing…" {
		t.Errorf("afterwards it shows %q", job.Label())
	}
}
