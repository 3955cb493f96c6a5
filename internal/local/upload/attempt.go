package upload

import (
	"context"
	"errors"
	"io"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"cairn/feature"
	"cairn/internal/base/fault"
	cairnv1 "cairn/proto/cairn/v1"
)

// farewell is how long an import that is given up waits for the server to discard it.
const farewell = time.Second

// An answer is a message of the server, or why there are no more.
type answer struct {
	*cairnv1.UploadResponse
	at  time.Time
	err error
}

// attempt makes one call, and returns its last answer.
func (u *upload) attempt(ctx context.Context, route Route) (*cairnv1.UploadResponse, error) {
	u.answered = false
	call, hangUp := context.WithCancel(context.WithoutCancel(ctx))
	defer hangUp()
	stopEarly := context.AfterFunc(ctx, hangUp)
	defer stopEarly()
	stream, err := route.Calls(ctx).Upload(call)
	if err != nil {
		return nil, err
	}
	u.opened = time.Now()
	answers := listen(call, stream)
	_ = stream.Send(&cairnv1.UploadRequest{Step: &cairnv1.UploadRequest_Start{Start: u.start}}) // the answers have the reason
	first, open := <-answers
	if !open {
		return nil, ctx.Err()
	}
	if first.err != nil || first.GetDone() {
		return first.UploadResponse, first.err
	}
	// The server has settled any doubt.
	u.start = &cairnv1.StartUpload{Key: u.start.GetKey(), IsImport: u.start.GetIsImport()}
	stored := int64(first.GetReceived())
	if stored < u.source.first || stored > u.source.end {
		return nil, errLost
	}
	u.answered, u.home = true, route.Address
	if u.start.GetIsImport() && stopEarly() {
		defer context.AfterFunc(ctx, func() { time.AfterFunc(farewell, hangUp) })()
	}
	last, err := u.send(ctx, stream, answers, newPace(stored, first.at.Sub(u.opened)), first.GetDoubt())
	if err == nil || !u.start.GetIsImport() || ctx.Err() == nil && u.source.err == nil {
		return last, err
	}
	defer time.AfterFunc(farewell, hangUp).Stop()
	_ = stream.Send(&cairnv1.UploadRequest{Step: &cairnv1.UploadRequest_Abandon{Abandon: true}}) // or else it grows old
	for a := range answers {
		if a.GetDone() {
			return a.UploadResponse, nil // too late
		} else if status.Code(a.err) == codes.Canceled && call.Err() == nil {
			u.start = &cairnv1.StartUpload{} // the server has stopped it, so there is no doubt
		}
	}
	return nil, err
}

// listen times the answers as they come. The last is an error.
func listen(call context.Context, stream cairnv1.CommitService_UploadClient) <-chan answer {
	answers := make(chan answer, 64)
	go func() {
		defer close(answers)
		for {
			m, err := stream.Recv()
			if errors.Is(err, io.EOF) {
				err = fault.New(feature.ErrUnavailable, "the server ended the upload")
			}
			select {
			case answers <- answer{m, time.Now(), err}:
			case <-call.Done():
				return
			}
			if err != nil {
				return
			}
		}
	}()
	return answers
}

// send sends what the server lacks, and waits for its last answer.
func (u *upload) send(ctx context.Context, stream cairnv1.CommitService_UploadClient, answers <-chan answer, p *pace, doubt *cairnv1.Doubt) (*cairnv1.UploadResponse, error) {
	// A failed Send says only that the call has ended. The answers have the reason.
	for sealed := false; u.source.err == nil; {
		u.stored = p.stored
		u.source.release(p.stored)
		u.tell(Progress{})
		for piece := u.source.piece(p.sent, p.room()); len(piece) > 0; piece = u.source.piece(p.sent, p.room()) {
			p.send(len(piece), time.Now())
			_ = stream.Send(&cairnv1.UploadRequest{Step: &cairnv1.UploadRequest_Piece{Piece: piece}})
		}
		if !sealed && u.source.digest != nil && p.sent == u.source.end && ctx.Err() == nil {
			sealed, u.start.Doubt = true, doubt
			_ = stream.Send(&cairnv1.UploadRequest{Step: &cairnv1.UploadRequest_Digest{Digest: u.source.digest}})
		}
		select {
		case c := <-u.source.wanted(p.sent):
			u.source.add(c)
		case a, open := <-answers:
			if !open {
				return nil, ctx.Err()
			}
			if u.stored = max(u.stored, int64(a.GetReceived())); a.err != nil || a.GetDone() {
				return a.UploadResponse, a.err
			}
			p.answer(int64(a.GetReceived()), a.at)
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	return nil, u.source.err
}
