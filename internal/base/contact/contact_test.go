package contact_test

import (
	"strings"
	"testing"

	"cairn/internal/base/contact"
)

func TestATokenGivenAsAnAddressIsNotRepeated(t *testing.T) {
	for _, text := range []string{"cairn_SECRET", "cairn://cairn_SECRET@localhost:1", "cairn://cairn_SECRET"} {
		if _, err := contact.Addresses(text); err == nil || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("%s gave %v", text, err)
		}
	}
}
