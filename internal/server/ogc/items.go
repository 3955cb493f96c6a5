package ogc

import (
	"cmp"
	"context"
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/record"
	"cairn/internal/format/geojson"
	"cairn/internal/geo/mercator"
	"cairn/internal/query/predicate"
	"cairn/internal/server/budget"
	"cairn/internal/server/store"
)

const (
	defaultLimit, maxLimit = 10, 10_000
	// A page ends early, with a link to the next, once it is this large.
	maxPageBytes = 16 << 20
)

// A pager reads one page of features in the order of their ids. A page starts
// after an id, so edits meanwhile make no other feature repeat or go missing.
type pager struct {
	ctx    context.Context
	layer  feature.Layer
	rows   store.Layer
	schema record.Schema
	window *predicate.Predicate
	limit  int
	// last is the highest id that has been dealt with.
	last feature.ID

	features []byte
	count    int
	more     bool
	// near has the ids that the index found.
	near   []feature.ID
	memory budget.Gauge
}

// hold charges for the page so far, with room to grow, and for some more.
func (p *pager) hold(more int) error {
	const perID = 16
	return p.memory.Reach(2*len(p.features) + perID*len(p.near) + more)
}

func (r request) pager() (*pager, error) {
	layer, err := r.layer()
	if err != nil {
		return nil, err
	}
	rows, err := r.snapshot.Layer(layer.ID)
	return &pager{ctx: r.Context(), layer: layer, rows: rows, schema: record.NewSchema(layer.Fields), memory: budget.Gauge{Claim: r.claim}}, err
}

func items(r request) ([]byte, error) {
	p, err := r.pager()
	if err != nil {
		return nil, err
	}
	limit, badLimit := r.number("limit", 1, defaultLimit)
	after, badAfter := r.number("after", 0, 0)
	box, badBox := parseBox(r.query.Get("bbox"))
	if err := cmp.Or(badLimit, badAfter, badBox, checkDatetime(r.query.Get("datetime"))); err != nil {
		return nil, err
	}
	p.limit, p.last = int(min(limit, maxLimit)), feature.ID(after)
	if p.window, err = predicate.Compile(feature.Query{Window: box}, nil); err == nil {
		err = p.fill()
	}
	if err != nil {
		return nil, err
	}
	path := pathOf(p.layer) + "/items?"
	links := []link{r.link("self", geoJSONType, strings.TrimSuffix(path+r.query.Encode(), "?"))}
	if r.query.Set("after", strconv.FormatInt(int64(p.last), 10)); p.more {
		links = append(links, r.link("next", geoJSONType, path+r.query.Encode()))
	}
	body := strconv.AppendInt([]byte(`{"type":"FeatureCollection","numberReturned":`), int64(p.count), 10)
	if box == nil { // otherwise it would take a pass over the whole box for each page
		body = strconv.AppendInt(append(body, `,"numberMatched":`...), p.layer.Features, 10)
	}
	return closeWithLinks(append(append(append(body, `,"features":[`...), p.features...), ']'), links)
}

func closeWithLinks(object []byte, links []link) ([]byte, error) {
	list, err := json.Marshal(links)
	return append(append(append(object, `,"links":`...), list...), "}\n"...), err
}

// fill goes by id while that fills the page quickly, as it does for a large box, and otherwise by the index.
func (p *pager) fill() error {
	const rowsPerFeature = 8
	budget, window := rowsPerFeature*p.limit, p.window.Bounds()
	err := p.take(func(yield func(feature.ID) bool) {
		for id := range p.rows.IDsAfter(p.last) {
			if budget--; window != nil && budget < 0 || !yield(id) {
				return
			}
		}
	})
	if err != nil || p.more || window == nil || budget >= 0 {
		return err
	}
	err = p.rows.Search(mercator.Project(*window).Clamped(), func(row record.Row) error {
		if row.ID > p.last {
			p.near = append(p.near, row.ID)
		}
		return cmp.Or(p.ctx.Err(), p.hold(0))
	})
	if slices.Sort(p.near); err != nil {
		return err
	}
	return p.take(slices.Values(p.near))
}

func (p *pager) take(ids iter.Seq[feature.ID]) error {
	for id := range ids {
		f, err := p.feature(id)
		if err = cmp.Or(err, p.ctx.Err()); err != nil {
			return err
		}
		if p.window.MatchesGeometry(&f.Geometry) {
			if p.more = p.count == p.limit || len(p.features) > maxPageBytes; p.more {
				return nil
			}
			if p.count++; p.count > 1 {
				p.features = append(p.features, ",\n"...)
			}
			p.features = geojson.AppendFeature(p.features, f)
		}
		p.last = id
	}
	return nil
}

// feature has every field, null or not, as clients learn the fields from the first page.
func (p *pager) feature(id feature.ID) (feature.Feature, error) {
	row, exists, err := p.rows.Row(id)
	if err != nil || !exists {
		return feature.Feature{}, cmp.Or(err, errNoFeature)
	}
	const asJSON = 8 // for each byte, decoded and then written out
	if err := p.hold(asJSON * row.Size()); err != nil {
		return feature.Feature{}, err
	}
	f, err := p.schema.Decode(row)
	if len(f.Attributes) < len(p.layer.Fields) {
		all := make([]feature.Attribute, len(p.layer.Fields))
		for i, field := range p.layer.Fields {
			all[i].Name = field.Name
			if j := slices.IndexFunc(f.Attributes, func(a feature.Attribute) bool { return a.Name == field.Name }); j >= 0 {
				all[i] = f.Attributes[j]
			}
		}
		f.Attributes = all
	}
	return f, err
}

var errNoFeature = fault.New(feature.ErrNotFound, "the collection has no feature with that id")

func oneItem(r request) ([]byte, error) {
	p, err := r.pager()
	if err != nil {
		return nil, err
	}
	id, err := strconv.ParseInt(r.PathValue("id"), 10, 64)
	if err != nil {
		return nil, errNoFeature
	}
	f, err := p.feature(feature.ID(id))
	if err != nil {
		return nil, err
	}
	object := geojson.AppendFeature(nil, f)
	return closeWithLinks(object[:len(object)-1], []link{
		r.link("self", geoJSONType, r.URL.EscapedPath()), r.link("collection", jsonType, pathOf(p.layer)),
	})
}

func (r request) number(name string, least, otherwise int64) (int64, error) {
	if !r.query.Has(name) {
		return otherwise, nil
	}
	n, err := strconv.ParseInt(r.query.Get(name), 10, 64)
	if err != nil || n < least {
		return 0, invalid("%s must be a whole number, %d or more", name, least)
	}
	return n, nil
}

// parseBox ignores heights.
func parseBox(text string) (*feature.Box, error) {
	if text == "" {
		return nil, nil
	}
	malformed := invalid("bbox must be WEST,SOUTH,EAST,NORTH in degrees")
	var n []float64
	for part := range strings.SplitSeq(text, ",") {
		number, err := strconv.ParseFloat(strings.TrimSpace(part), 64)
		if err != nil {
			return nil, malformed
		}
		n = append(n, number)
	}
	if len(n) != 4 && len(n) != 6 {
		return nil, malformed
	}
	box := &feature.Box{West: n[0], South: n[1], East: n[len(n)/2], North: n[len(n)/2+1]}
	if err := box.Validate(); err != nil {
		return nil, invalid("bbox: %w", err)
	}
	return box, nil
}

// checkDatetime only reads it: no layer has a time of its own, so by the standard every feature matches.
func checkDatetime(text string) error {
	start, end, _ := strings.Cut(text, "/")
	for _, instant := range []string{start, end} {
		_, notTime := time.Parse(time.RFC3339, instant)
		if _, notDate := time.Parse(time.DateOnly, instant); instant != "" && instant != ".." && notTime != nil && notDate != nil {
			return invalid("datetime must be an RFC 3339 time, or two with a slash between")
		}
	}
	return nil
}
