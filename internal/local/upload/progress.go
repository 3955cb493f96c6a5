package upload

import "context"

// Progress is how far an upload has come. Package client explains the fields.
type Progress struct {
	Sent, Total   int64
	Waiting, Over bool
}

type progressKey struct{}

// WithProgress returns a context whose uploads report to a function, which may be nil.
func WithProgress(ctx context.Context, report func(Progress)) context.Context {
	return context.WithValue(ctx, progressKey{}, report)
}

func reporter(ctx context.Context) func(Progress) {
	if report, _ := ctx.Value(progressKey{}).(func(Progress)); report != nil {
		return report
	}
	return func(Progress) {}
}
