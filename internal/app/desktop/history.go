package desktop

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/describe"
)

const historyLength = 200

// A HistoryScope is whose history is shown.
type HistoryScope int

// The scopes.
const (
	OfDatabase HistoryScope = iota
	OfActiveLayer
	OfSelectedFeature
)

// History is the latest commits, newest first.
type History struct {
	Open    bool
	Scope   HistoryScope
	Commits []feature.Commit
	// Problem is why there are none to show.
	Problem error
	job     *Job
	// read is the scope that Commits are of.
	read client.Scope
}

// ShowHistory says whether the history is wanted, and whose.
func (d *Desktop) ShowHistory(open bool, scope HistoryScope) {
	d.History.Open, d.History.Scope = open, scope
	d.reloadHistory()
}

func (d *Desktop) reloadHistory() {
	if !d.History.Open || d.Client() == nil {
		return
	}
	scope := client.Scope{Brief: true}
	var problem error
	active, _ := d.Active()
	if d.History.Scope != OfDatabase {
		scope.Layer = active.Name
	}
	if picked := d.Selection.Features; d.History.Scope == OfSelectedFeature && len(picked) == 1 && picked[0].ID > 0 {
		scope.Feature = picked[0].ID
	} else if d.History.Scope == OfSelectedFeature {
		problem = errors.New("select one committed feature to see its history")
	}
	var known []feature.Commit
	newer := scope
	if scope == d.History.read && d.History.Problem == nil && problem == nil && len(d.History.Commits) > 0 {
		known, newer.After = d.History.Commits, d.History.Commits[0].Revision
	}
	d.instead(&d.History.job, "Reading the history", func(ctx context.Context, s *session, _ *Job) (func(), error) {
		var commits []feature.Commit
		if problem == nil {
			for commit, err := range s.client.Log(ctx, newer) {
				if problem = err; err != nil || len(commits) == historyLength {
					break
				}
				commits = append(commits, commit)
			}
		}
		if problem == nil {
			commits = append(commits, known[:min(len(known), historyLength-len(commits))]...)
		}
		return func() {
			d.History.Commits, d.History.Problem, d.History.read = commits, problem, scope
			d.OnChange(OfHistory)
		}, nil
	})
}

func touched(commit feature.Commit) (features []*feature.Feature) {
	for _, change := range commit.Changes {
		features = append(features, cmp.Or(change.After, change.Before))
	}
	return features
}

// ShowCommit goes to what a commit changed, and highlights it.
func (d *Desktop) ShowCommit(commit feature.Commit) {
	d.ZoomToFeatures(touched(commit)...)
	d.flash(present(touched(commit)...))
}

// Revert undoes a commit by a new one.
func (d *Desktop) Revert(revision uint64) {
	d.inTurn("Reverting", func(ctx context.Context, s *session, job *Job) (func(), error) {
		_, err := s.client.Revert(ctx, revision, "")
		job.committed = true
		return func() { d.say(fmt.Sprintf("Reverted revision %d.", revision)) }, err
	})
}

// watch hears of every commit for as long as the database is open. It is told only a little of each, whatever its size.
func (d *Desktop) watch(s *session) {
	for again := true; again; again = sleep(s.ctx, 300*time.Millisecond) {
		commits, err := s.client.Watch(s.ctx, client.Scope{Brief: true})
		if err != nil {
			continue
		}
		d.back(s.ctx, func() { // it may have missed some, or the database has been restored
			d.History.read = client.Scope{}
			d.reloadTable()
		})
		for commit, err := range commits {
			if err == nil {
				taken := make(chan struct{})
				d.back(s.ctx, func() { d.hear(commit); close(taken) })
				select {
				case <-taken:
				case <-s.ctx.Done():
				}
			}
		}
	}
}

func (d *Desktop) hear(commit feature.Commit) {
	e := &d.Editing
	if e.committing {
		e.heard = append(e.heard, commit)
		return
	}
	hidden := func(id feature.LayerID) bool { l, known := d.layer(id); return known && !d.Shown(l.Name) }
	matters := func(l feature.Layer) bool {
		return !hidden(l.ID) || l.ID == d.Selection.Layer && d.Selection.Len() > 0
	}
	if d.patchTable(commit); len(commit.LayerChanges) > 0 || slices.ContainsFunc(commit.Layers, matters) {
		d.refresh()
	} else {
		d.reloadHistory()
	}
	own := slices.Contains(e.own, commit.Revision)
	if e.own = slices.DeleteFunc(e.own, func(revision uint64) bool { return revision <= commit.Revision }); own {
		return
	}
	shown := slices.DeleteFunc(slices.Clone(commit.Changes), func(c feature.Change) bool { return hidden(c.Layer) })
	if len(shown) > 0 {
		d.flash(present(touched(feature.Commit{Changes: shown})...))
	}
	pending := map[feature.Ref]bool{}
	for _, p := range e.Pending {
		pending[feature.Ref{Layer: p.Layer, ID: p.ID}] = true
	}
	for _, change := range commit.Changes {
		editing := pending[feature.Ref{Layer: change.Layer, ID: change.ID}]
		if !editing && (change.Layer != d.Selection.Layer || !d.Selection.Has(change.ID)) {
			continue
		}
		l, _ := d.layer(change.Layer)
		which := map[bool]string{true: "are editing", false: "have selected"}[editing]
		d.Tell(&Notice{
			Text:    fmt.Sprintf("%s has changed %s %d, which you %s: %s.", cmp.Or(commit.Author, "Someone"), l.Name, change.ID, which, describe.Change(change)),
			Problem: editing, Action: "Show", Do: func() { d.ShowCommit(feature.Commit{Changes: []feature.Change{change}}) },
		})
		if editing {
			return
		}
	}
}
