package processor

import (
	"fmt"

	"cairn/internal/app/describe"
)

// String says what became of the result.
func (o Outcome) String() string {
	features := describe.Count(o.Features, "feature")
	switch o.Fate {
	case Written:
		return fmt.Sprintf("Wrote %s to %s.", features, o.Output)
	case Pending:
		return fmt.Sprintf("%q now has %s, as pending edits.", o.Output, features)
	case Waiting:
		return fmt.Sprintf("%q will be made when you are back online. For a result now, name a file such as result.gpkg.", o.Output)
	default:
		return fmt.Sprintf("Made %q, with %s.", o.Output, features)
	}
}
