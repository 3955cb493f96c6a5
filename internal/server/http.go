package server

import (
	"context"
	"errors"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"cairn/feature"
	"cairn/internal/base/contact"
	"cairn/internal/base/fault"
	"cairn/internal/server/access"
	"cairn/internal/server/budget"
	"cairn/internal/server/ogc"
)

// An endpoint is an HTTP service for readers.
type endpoint struct {
	name    string
	handler http.Handler
}

// guard puts an endpoint under the rules of the gRPC port. It sets the scheme of the request's URL.
func (s *Server) guard(e endpoint) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		pass, claim, err := s.admitHTTP(r)
		defer claim.Close()
		if err != nil {
			if errors.Is(err, access.ErrStranger) {
				w.Header().Set("WWW-Authenticate", `Basic realm="Cairn"`)
				err = fault.New(access.ErrStranger, "the server needs a valid token, as a Bearer token or as the password of Basic authentication")
			}
			s.refuse(e.name, r.RemoteAddr, strconv.Itoa(ogc.Fail(w, err)), err)
			return
		}
		ctx, cancel := context.WithTimeoutCause(pass.Context, s.options.QueryTime, s.errTooSlow())
		defer cancel()
		// A reply that has lost its right is cut off, after a moment in which to say why.
		defer context.AfterFunc(pass.Context, func() { _ = connOfRequest(r).SetWriteDeadline(time.Now().Add(time.Second)) })()
		finish, recorder := s.metrics.begin(e.name), &statusRecorder{w, http.StatusOK}
		if err := s.survive(func() error { e.handler.ServeHTTP(recorder, r.WithContext(ctx)); return nil }); err != nil {
			ogc.Fail(recorder, err)
		}
		took := finish(strconv.Itoa(recorder.status))
		s.log.Debug("call", "method", e.name, "user", pass.User, "peer", r.RemoteAddr, "code", recorder.status, "took", took, "path", r.URL.Path)
	})
}

func connOfRequest(r *http.Request) *conn {
	return connOf(r.Context().Value(http.LocalAddrContextKey).(net.Addr))
}

// requestWeight is the memory of an HTTP request, most of it for compressing metrics.
const requestWeight = 1 << 20

func (s *Server) admitHTTP(r *http.Request) (*access.Pass, *budget.Claim, error) {
	conn := connOfRequest(r)
	if r.URL.Scheme = "http"; conn.encrypted() || r.Header.Get("X-Forwarded-Proto") == "https" {
		r.URL.Scheme = "https"
	}
	_, token, basic := r.BasicAuth()
	if !basic {
		token = bearerToken(r.Header.Get("Authorization"))
	}
	pass, claim, err := s.enter(r.Context(), conn, token, access.Reader, requestWeight)
	// A web page can point a name of its own at loopback, and so have a browser read from here.
	if err == nil && pass.User == "" && !contact.IsLoopback((&url.URL{Host: r.Host}).Hostname()) {
		err = fault.New(feature.ErrDenied, "a database without users answers only to the name localhost or a loopback address")
	}
	return pass, claim, err
}

type statusRecorder struct {
	http.ResponseWriter
	status int
}

func (r *statusRecorder) WriteHeader(status int) {
	r.status = status
	r.ResponseWriter.WriteHeader(status)
}
