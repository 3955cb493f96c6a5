package history

import (
	"context"
	"errors"

	"cairn/internal/local/session"
	cairnv1 "cairn/proto/cairn/v1"
)

// Revert has the server undo the commit that made a revision. Package client explains it.
func (h *History) Revert(ctx context.Context, revision uint64, message string) (uint64, error) {
	if h.session.Bridge == nil {
		return 0, session.ErrNeedsServer("reverting")
	}
	h.session.Traffic.RoundTrips.Add(1)
	made, err := h.session.Bridge.Revert(ctx, &cairnv1.RevertRequest{Revision: revision, Author: h.transactions.Author(), Message: message})
	if errors.Is(err, errors.ErrUnsupported) {
		return h.revertHere(ctx, revision, message)
	}
	if made != 0 {
		h.transactions.AwaitCatalog(ctx)
	}
	return made, err
}
