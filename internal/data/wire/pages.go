package wire

import (
	"math"

	"cairn/feature"
	"cairn/internal/geo/quad"
	cairnv1 "cairn/proto/cairn/v1"
)

// FromCell returns the message of a cell.
func FromCell(c feature.Cell) *cairnv1.Cell {
	return &cairnv1.Cell{Level: uint32(c.Level), X: c.X, Y: c.Y, Unplaced: c.Unplaced}
}

// ToCell is the inverse of FromCell.
func ToCell(m *cairnv1.Cell) feature.Cell {
	return feature.Cell{Level: toByte(m.GetLevel()), X: m.GetX(), Y: m.GetY(), Unplaced: m.GetUnplaced()}
}

// toByte keeps a number that is too large from wrapping round to a valid one.
func toByte(n uint32) uint8 { return uint8(min(n, math.MaxUint8)) }

// FromPageRequest returns the message of a request.
func FromPageRequest(r feature.PageRequest) *cairnv1.FetchPagesRequest {
	return &cairnv1.FetchPagesRequest{
		Needed: Each(r.Needed, FromPageRange), Features: Each(r.Features, FromRef),
		Nearby: Each(r.Nearby, FromPageRange), NearbyBytes: uint64(max(r.NearbyBytes, 0)),
		Session: &cairnv1.SessionName{Client: r.Holder.Client, Number: r.Holder.Session}, Sequence: r.Holder.Fetch,
		Bases: fromBases(r.Bases),
	}
}

// ToPageRequest is the inverse of FromPageRequest.
func ToPageRequest(m *cairnv1.FetchPagesRequest) feature.PageRequest {
	return feature.PageRequest{
		Needed: Each(m.GetNeeded(), ToPageRange), Features: Each(m.GetFeatures(), ToRef),
		Nearby: Each(m.GetNearby(), ToPageRange), NearbyBytes: int(min(m.GetNearbyBytes(), math.MaxInt32)),
		Holder: feature.Holder{Client: m.GetSession().GetClient(), Session: m.GetSession().GetNumber(), Fetch: m.GetSequence()},
		Bases:  toBases(m.GetBases()),
	}
}

// FromPageCode returns the number that stands for a page of a known layer.
func FromPageCode(key feature.PageKey, split bool) uint64 {
	code := quad.Code(key.Cell)<<4 | uint64(key.Part)<<1
	if split {
		code |= 1
	}
	return code
}

// ToPageCode is the inverse of FromPageCode.
func ToPageCode(layer, code uint64) (key feature.PageKey, split bool) {
	return feature.PageKey{Layer: feature.LayerID(layer), Cell: quad.FromCode(code >> 4), Part: feature.Part(code >> 1 & 7)}, code&1 != 0
}

func fromBases(bases []feature.PageBase) (messages []*cairnv1.Bases) {
	groups := map[[2]uint64]*cairnv1.Bases{}
	for _, base := range bases {
		group := [2]uint64{uint64(base.Key.Layer), base.Revision}
		if groups[group] == nil {
			groups[group] = &cairnv1.Bases{Layer: group[0], Revision: group[1]}
			messages = append(messages, groups[group])
		}
		groups[group].Pages = append(groups[group].Pages, FromPageCode(base.Key, base.Split))
	}
	return messages
}

func toBases(messages []*cairnv1.Bases) (bases []feature.PageBase) {
	for _, m := range messages {
		for _, code := range m.GetPages() {
			key, split := ToPageCode(m.GetLayer(), code)
			bases = append(bases, feature.PageBase{Key: key, Split: split, Revision: m.GetRevision()})
		}
	}
	return bases
}

// FromPageRange returns the message of a range.
func FromPageRange(r feature.PageRange) *cairnv1.PageRange {
	return &cairnv1.PageRange{Layer: uint64(r.Layer), Cell: FromCell(r.Cell), Parts: uint32(r.Parts), Below: FromBox(r.Below)}
}

// ToPageRange is the inverse of FromPageRange.
func ToPageRange(m *cairnv1.PageRange) feature.PageRange {
	return feature.PageRange{
		Layer: feature.LayerID(m.GetLayer()), Cell: ToCell(m.GetCell()),
		Parts: feature.Part(toByte(m.GetParts())), Below: ToBox(m.GetBelow()),
	}
}

// FromRef returns the message of a reference to a feature.
func FromRef(r feature.Ref) *cairnv1.FeatureRef {
	return &cairnv1.FeatureRef{Layer: uint64(r.Layer), Id: int64(r.ID)}
}

// ToRef is the inverse of FromRef.
func ToRef(m *cairnv1.FeatureRef) feature.Ref {
	return feature.Ref{Layer: feature.LayerID(m.GetLayer()), ID: feature.ID(m.GetId())}
}

// pieceSize keeps a message well under gRPC's usual limit of 4 MiB.
const pieceSize = 1 << 20

// SendPage sends a page as one message, or several if it is large.
func SendPage(p feature.Page, send func(*cairnv1.FetchPagesResponse) error) error {
	for rest := p.Data; ; rest = rest[pieceSize:] {
		more := len(rest) > pieceSize
		err := send(&cairnv1.FetchPagesResponse{
			Layer: uint64(p.Key.Layer), Cell: FromCell(p.Key.Cell), Part: uint32(p.Key.Part),
			Revision: p.Revision, Commit: uint64(p.Commit), Data: rest[:min(len(rest), pieceSize)], More: more, Difference: p.Difference,
		})
		if err != nil || !more {
			return err
		}
	}
}

// ReceivePage is the inverse of SendPage.
func ReceivePage(receive func() (*cairnv1.FetchPagesResponse, error)) (feature.Page, error) {
	var data []byte
	for {
		m, err := receive()
		if err != nil {
			return feature.Page{}, err
		}
		if data == nil {
			data = m.GetData()
		} else {
			data = append(data, m.GetData()...)
		}
		if !m.GetMore() {
			key := feature.PageKey{Layer: feature.LayerID(m.GetLayer()), Cell: ToCell(m.GetCell()), Part: feature.Part(toByte(m.GetPart()))}
			return feature.Page{Key: key, Revision: m.GetRevision(), Commit: feature.CommitID(m.GetCommit()), Data: data, Difference: m.GetDifference()}, nil
		}
	}
}
