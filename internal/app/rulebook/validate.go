package rulebook

import (
	"cmp"
	"slices"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/query/rules"
)

// A Report is what breaks a layer's rules.
type Report struct {
	Checked int64
	// Breaches are in the order of the features' ids.
	Breaches []rules.Breach
	// Void is that of [rules.Judge].
	Void []error
}

// Validate judges every feature of a layer, and calls progress now and then. An error from that ends it.
func Validate(tx *client.Tx, layer string, progress func(done, total int64) error) (report Report, err error) {
	l, err := tx.Layer(layer)
	catalog, problem := catalogOf(tx)
	if err = cmp.Or(err, problem); err != nil || len(l.Rules) == 0 {
		return report, err
	}
	// Looking for an attached file would fetch them all.
	catalog.Layers = wire.Each(catalog.Layers, func(l feature.Layer) feature.Layer {
		l.Rules = slices.DeleteFunc(slices.Clone(l.Rules), func(r feature.Rule) bool {
			return r.Kind == feature.RuleAttachments && rules.Check(r, l, catalog) == nil
		})
		return l
	})
	judge, w := rules.NewJudge(catalog, func(id feature.LayerID) bool { return id == l.ID }), world{tx, map[feature.LayerID]*rules.Rows{}}
	report.Void = judge.Void
	rows, err := w.rowsOf(l)
	schema := record.NewSchema(l.Fields)
	for i := 0; i < len(rows.All) && err == nil; i++ {
		f, undecoded := schema.Decode(rows.All[i])
		breaches, problem := judge.Change(w, feature.Ref{Layer: l.ID, ID: f.ID}, nil, &f)
		report.Checked, report.Breaches = report.Checked+1, append(report.Breaches, breaches...)
		err = cmp.Or(undecoded, problem, progress(report.Checked, int64(len(rows.All))))
	}
	return report, err
}

// A world holds each layer that it is asked about, in the compact form of rows.
type world struct {
	tx     *client.Tx
	layers map[feature.LayerID]*rules.Rows
}

func (w world) rowsOf(l feature.Layer) (*rules.Rows, error) {
	if rows := w.layers[l.ID]; rows != nil {
		return rows, nil
	}
	rows, schema := &rules.Rows{}, record.NewSchema(l.Fields)
	var row record.Row
	for f, err := range w.tx.Query(l.Name, feature.Query{}) {
		if err = cmp.Or(err, schema.Encode(&row, f)); err != nil {
			return rows, err
		}
		rows.All = append(rows.All, record.Row{ID: f.ID, Version: f.Version, Geometry: slices.Clone(row.Geometry), Attributes: slices.Clone(row.Attributes)})
	}
	w.layers[l.ID] = rows
	return rows, nil
}

func (w world) Near(l feature.Layer, box feature.Box) ([]feature.Feature, error) {
	rows, err := w.rowsOf(l)
	if err != nil {
		return nil, err
	}
	return rows.Near(box)
}

func (w world) Having(l feature.Layer, field feature.Field, v feature.Value) ([]feature.ID, error) {
	rows, err := w.rowsOf(l)
	return rows.Having(field, v), err
}
