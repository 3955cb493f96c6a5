package databridge

import (
	"context"
	"errors"
	"io"
	"slices"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	"cairn/internal/local/upload"
	cairnv1 "cairn/proto/cairn/v1"
)

func (r *remote) Upload(ctx context.Context, body []byte) ([]byte, error) {
	// The body must be where the session is.
	key, err := upload.Body(ctx, func(string) upload.Route { return r.route(r.link()) }, body)
	if errors.Is(err, upload.ErrUnsupported) {
		return nil, nil
	}
	return key, err
}

func (r *remote) Import(ctx context.Context, note feature.Note, layers ...feature.NewLayer) ([]feature.Layer, error) {
	own, turn := map[string]*link{}, 0
	defer func() {
		for _, l := range own {
			_ = l.close(errClosed) // the import is over
		}
	}()
	// Only one server has what was sent, and a cut may move the session on from it.
	// The session's server gets every other turn, as it can tell whether the import was applied.
	created, err := upload.Import(ctx, func(home string) upload.Route {
		current := r.link()
		if turn++; home == "" || home == current.address || turn%2 == 1 || r.isClosed() {
			return r.route(current)
		}
		if own[home] == nil {
			own[home], _ = r.connect(slices.Index(r.addresses, home)) // DialWith has checked all that can fail
		}
		return r.route(own[home])
	}, note, layers)
	if errors.Is(err, upload.ErrUnsupported) {
		return importAtOnce(ctx, r.link(), note, layers)
	}
	return created, err
}

func (r *remote) route(l *link) upload.Route {
	return upload.Route{Address: l.address, Calls: l.commits, Explain: l.explain, Closed: r.isClosed}
}

func (r *remote) isClosed() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.closed
}

// importAtOnce is for a server that is too old to resume an import.
func importAtOnce(ctx context.Context, l *link, note feature.Note, layers []feature.NewLayer) ([]feature.Layer, error) {
	if slices.ContainsFunc(layers, func(l feature.NewLayer) bool { return l.CRS == feature.SiteGrid }) {
		return nil, fault.New(feature.ErrInvalid, "this server keeps only WGS 84, so cannot hold a site grid; upgrade it")
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := l.calls(ctx).Import(ctx)
	if err != nil {
		return nil, l.explain(ctx, err)
	}
	// A failed Send says only that the stream has ended; the reason comes with the reply.
	ended := false
	err = wire.SendImport(note, wire.Each(layers, inDegreesOnly), func(step *cairnv1.ImportRequest) error {
		err := stream.Send(step)
		ended = errors.Is(err, io.EOF)
		return err
	})
	if err != nil && !ended {
		return nil, err
	}
	response, err := stream.CloseAndRecv()
	if lost := l.explain(ctx, err); !ended && errors.Is(lost, feature.ErrUnavailable) && !wire.IsRefusal(err) {
		return nil, fault.New(feature.ErrUnknown, "the import was sent, and may have been applied (%v); look in the log before repeating it", lost)
	}
	return wire.Each(response.GetLayers(), wire.ToLayer), l.explain(ctx, err)
}

// inDegreesOnly leaves out the layer's own coordinates and its values' spellings, which such a server would refuse.
func inDegreesOnly(layer feature.NewLayer) feature.NewLayer {
	if features := layer.Features; features != nil {
		layer.Features = func(yield func(feature.Feature, error) bool) {
			for f, err := range features {
				f.Attributes = wire.Each(f.Attributes, func(a feature.Attribute) feature.Attribute {
					return feature.Attribute{Name: a.Name, Value: a.Value.Plain()}
				})
				if f.Source = nil; !yield(f, err) {
					return
				}
			}
		}
	}
	layer.Native = false
	return layer
}
