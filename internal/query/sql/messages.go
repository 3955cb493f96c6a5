package sql

import (
	"cmp"
	"slices"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/base/fault"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/geo/quad"
	"cairn/internal/query/expr"
	cairnv1 "cairn/proto/cairn/v1"
)

var errMalformed = fault.New(feature.ErrInvalid, "the query's plan is malformed, or from a later version of Cairn")

// Message returns the message of a plan.
func (p Plan) Message() *cairnv1.Plan {
	return &cairnv1.Plan{
		Layers: wire.Each(p.Layers, func(id feature.LayerID) uint64 { return uint64(id) }), Placed: uint32(p.Placed),
		Where: wire.Each(p.Where, fromCondition), Keys: wire.Each(p.Keys, fromTerm), Measures: wire.Each(p.Measures, fromTerm),
	}
}

func fromTerm(t expr.Term) *cairnv1.Term {
	m := &cairnv1.Term{Fold: uint32(t.Fold), Source: uint32(t.Source), Type: cairnv1.FieldType(t.Type), Table: uint32(t.Table), Field: t.Field}
	if t.Source == expr.InWindow {
		m.Window = wire.FromBox(&t.Window)
	}
	return m
}

func fromCondition(c expr.Condition) *cairnv1.Condition {
	operand := func(o expr.Operand) *cairnv1.Term {
		if o.IsConstant() {
			return &cairnv1.Term{Constant: record.AppendValue(nil, 0, o.Value)}
		}
		return fromTerm(o.Term)
	}
	return &cairnv1.Condition{Op: uint32(c.Op), Left: operand(c.Left), Right: operand(c.Right), Parts: wire.Each(c.Parts, fromCondition)}
}

// ToPlan is the inverse of [Plan.Message].
func ToPlan(m *cairnv1.Plan) (Plan, error) {
	d := &planDecoder{tables: uint32(len(m.GetLayers()))}
	p := Plan{
		Layers: wire.Each(m.GetLayers(), func(id uint64) feature.LayerID { return feature.LayerID(id) }), Placed: int(m.GetPlaced()),
		Where: wire.Each(m.GetWhere(), d.condition), Keys: wire.Each(m.GetKeys(), d.term), Measures: wire.Each(m.GetMeasures(), d.term),
	}
	isUnfolded := func(t expr.Term) bool { return t.Fold == expr.Unfolded }
	if d.failed || d.tables > maxTables || m.GetPlaced() >= d.tables || slices.ContainsFunc(p.Measures, isUnfolded) {
		return Plan{}, errMalformed
	}
	return p, nil
}

type planDecoder struct {
	tables uint32
	failed bool
}

func (d *planDecoder) term(m *cairnv1.Term) expr.Term {
	d.failed = d.failed || m.GetFold() > uint32(expr.Max) || m.GetSource() == 0 || m.GetSource() > uint32(expr.Everything) || m.GetTable() >= d.tables
	return expr.Term{
		Fold: expr.Fold(m.GetFold()), Source: expr.Source(m.GetSource()), Type: feature.Type(m.GetType()),
		Table: uint8(m.GetTable()), Field: m.GetField(), Window: *cmp.Or(wire.ToBox(m.GetWindow()), &feature.Box{}),
	}
}

func (d *planDecoder) operand(m *cairnv1.Term) (o expr.Operand) {
	if m.GetSource() != 0 {
		o.Term = d.term(m)
	} else if record.EachValue(m.GetConstant(), func(_ uint32, v feature.Value) { o.Value = v }) != nil {
		d.failed = true
	}
	return o
}

func (d *planDecoder) condition(m *cairnv1.Condition) expr.Condition {
	d.failed = d.failed || m.GetOp() > uint32(expr.Greater)
	return expr.Condition{Op: expr.Op(m.GetOp()), Left: d.operand(m.GetLeft()), Right: d.operand(m.GetRight()), Parts: wire.Each(m.GetParts(), d.condition)}
}

// Message returns the message of a ground.
func (g Ground) Message() *cairnv1.Ground {
	switch g.kind {
	case tile:
		return &cairnv1.Ground{Tile: new(quad.Code(g.cell))}
	case rim:
		return &cairnv1.Ground{Rim: wire.FromBox(&g.window)}
	default:
		return &cairnv1.Ground{}
	}
}

// ToGround is the inverse of [Ground.Message].
func ToGround(m *cairnv1.Ground) (Ground, error) {
	switch window, cell := wire.ToBox(m.GetRim()), quad.FromCode(m.GetTile()); {
	case !quad.Valid(cell) || window != nil && window.Validate() != nil:
		return Ground{}, errMalformed
	case window != nil:
		return Ground{kind: rim, window: *window}, nil
	case m != nil && m.Tile != nil:
		return Ground{kind: tile, cell: cell}, nil
	default:
		return Everywhere, nil
	}
}

// The fields of a group's record. What is zero or null is left out of a tally.
const (
	keyField = iota
	rowsField
	countField // starts the next tally
	extremeField
	wholeField
	floatsField
	partField
)

// Message returns the message of a result.
func (g *Groups) Message() *cairnv1.Groups {
	m := &cairnv1.Groups{Groups: make([][]byte, g.Len())}
	var data []byte
	put := func(field uint32, v feature.Value) { data = record.AppendValue(data, field, v) }
	for i := range g.Len() {
		data = data[:0]
		for _, v := range g.Key(i) {
			put(keyField, v)
		}
		put(rowsField, feature.Int(g.rows[i]))
		for _, t := range g.Tallies(i) {
			if put(countField, feature.Int(t.count)); !t.extreme.IsNull() {
				put(extremeField, t.extreme)
			}
			if t.sum.whole != 0 || t.sum.floats != 0 {
				put(wholeField, feature.Int(t.sum.whole))
				put(floatsField, feature.Int(t.sum.floats))
			}
			for _, part := range t.sum.parts {
				put(partField, feature.Float(part))
			}
		}
		m.Groups[i] = slices.Clone(data)
	}
	return m
}

// ToGroups is the inverse of [Groups.Message].
func ToGroups(p Plan, m *cairnv1.Groups) (*Groups, error) {
	g := NewGroups(p)
	g.Grow(len(m.GetGroups()))
	t := &Tally{}
	for i, data := range m.GetGroups() {
		err := record.EachValue(data, func(field uint32, v feature.Value) {
			switch field {
			case keyField:
				g.keys = append(g.keys, v)
			case rowsField:
				g.rows = append(g.rows, v.Int())
			case countField:
				g.tallies = append(g.tallies, Tally{count: v.Int()})
				t = &g.tallies[len(g.tallies)-1]
			case extremeField:
				t.extreme = v
			case wholeField:
				t.sum.whole = v.Int()
			case floatsField:
				t.sum.floats = v.Int()
			case partField:
				t.sum.parts = append(t.sum.parts, v.Float())
			}
		})
		if n := i + 1; err != nil || g.Len() != n || len(g.keys) != n*g.width || len(g.tallies) != n*len(g.measures) {
			return nil, binio.ErrMalformed
		}
	}
	return g, nil
}
