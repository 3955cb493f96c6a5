package admin

import (
	"bufio"
	"cmp"
	"context"
	"encoding/pem"
	"log/slog"
	"math"
	"os/user"
	"time"

	"cairn/feature"
	"cairn/internal/base/contact"
	"cairn/internal/data/wire"
	"cairn/internal/server/access"
	"cairn/internal/server/postgis"
	cairnv1 "cairn/proto/cairn/v1"
)

// ChunkBytes is the size of the pieces in which a backup travels.
const ChunkBytes = 1 << 20

// A Service answers the calls of AdminService, whose right to be made is for the server to check.
type Service struct {
	cairnv1.UnimplementedAdminServiceServer
	Database Database
	// Log is told who did what.
	Log *slog.Logger
}

// audit logs a deed if it succeeded, and otherwise returns the status of its error.
func (s Service) audit(ctx context.Context, err error, deed string, details ...slog.Attr) error {
	if pass := access.PassOf(ctx); err == nil && pass != nil {
		s.Log.LogAttrs(ctx, slog.LevelInfo, deed, append(details, slog.String("by", pass.User))...)
	}
	return wire.FromError(err)
}

func fromUser(u *access.User) *cairnv1.User {
	return &cairnv1.User{Name: u.Name, Role: string(u.Role), Tokens: wire.Each(u.Tokens, func(t access.Token) *cairnv1.Token {
		return &cairnv1.Token{Id: t.ID(), CreatedUnix: t.Created.Unix()}
	})}
}

// Contents sums up a database for a reply.
func Contents(catalog feature.Catalog) *cairnv1.Contents {
	c := &cairnv1.Contents{Revision: catalog.Revision, Layers: uint32(len(catalog.Layers))}
	for _, layer := range catalog.Layers {
		c.Features += layer.Features
	}
	return c
}

// Invite implements AdminService.
func (s Service) Invite(ctx context.Context, request *cairnv1.InviteRequest) (response *cairnv1.InviteResponse, err error) {
	err = access.Update(ctx, s.Database, func(a *access.Accounts) error {
		user, token, err := a.Invite(request.GetName(), access.Role(request.GetRole()), request.GetServers())
		if err != nil {
			return err
		}
		certificate, err := a.TLS()
		if err == nil {
			response = &cairnv1.InviteResponse{User: fromUser(user), Token: token, Servers: a.Servers, Fingerprint: contact.Fingerprint(certificate.Leaf)}
		}
		return err
	})
	return response, s.audit(ctx, err, "invited", slog.String("user", request.GetName()), slog.String("role", response.GetUser().GetRole()))
}

// ListUsers implements AdminService.
func (s Service) ListUsers(ctx context.Context, _ *cairnv1.ListUsersRequest) (*cairnv1.ListUsersResponse, error) {
	a, err := access.Read(ctx, s.Database)
	if err != nil {
		return nil, wire.FromError(err)
	}
	response := &cairnv1.ListUsersResponse{Users: wire.Each(a.Users, fromUser)}
	if len(a.Certificate) > 0 {
		response.Certificate = string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: a.Certificate}))
	}
	return response, nil
}

// SetRole implements AdminService.
func (s Service) SetRole(ctx context.Context, request *cairnv1.SetRoleRequest) (*cairnv1.SetRoleResponse, error) {
	err := access.Update(ctx, s.Database, func(a *access.Accounts) error { return a.SetRole(request.GetName(), access.Role(request.GetRole())) })
	return &cairnv1.SetRoleResponse{}, s.audit(ctx, err, "role changed", slog.String("user", request.GetName()), slog.String("role", request.GetRole()))
}

// Revoke implements AdminService.
func (s Service) Revoke(ctx context.Context, request *cairnv1.RevokeRequest) (*cairnv1.RevokeResponse, error) {
	var count int
	err := access.Update(ctx, s.Database, func(a *access.Accounts) (err error) {
		count, err = a.Revoke(request.GetName(), request.GetTokenId())
		return err
	})
	return &cairnv1.RevokeResponse{Tokens: uint32(count)}, s.audit(ctx, err, "revoked", slog.String("user", request.GetName()), slog.Int("tokens", count))
}

// Backup implements AdminService.
func (s Service) Backup(_ *cairnv1.BackupRequest, stream cairnv1.AdminService_BackupServer) error {
	w := bufio.NewWriterSize(chunkWriter{stream}, ChunkBytes)
	catalog, err := s.Database.Backup(stream.Context(), w)
	if err == nil {
		err = w.Flush()
	}
	if err == nil {
		err = stream.Send(&cairnv1.BackupResponse{Contents: Contents(catalog)})
	}
	return s.audit(stream.Context(), err, "backed up", slog.Uint64("revision", catalog.Revision))
}

type chunkWriter struct {
	stream cairnv1.AdminService_BackupServer
}

func (w chunkWriter) Write(data []byte) (int, error) {
	if err := w.stream.Send(&cairnv1.BackupResponse{Data: data}); err != nil {
		return 0, err
	}
	return len(data), nil
}

// Restore implements AdminService.
func (s Service) Restore(stream cairnv1.AdminService_RestoreServer) error {
	r, err := s.Database.Restore(stream.Context(), &chunkReader{stream: stream})
	if err := s.audit(stream.Context(), err, "restored", slog.Uint64("revision", r.Catalog.Revision), slog.String("kept_as", r.KeptAs)); err != nil {
		return err
	}
	return stream.SendAndClose(&cairnv1.RestoreResponse{Contents: Contents(r.Catalog), KeptAs: r.KeptAs, UsersRestored: r.UsersRestored, Notes: r.Notes})
}

type chunkReader struct {
	stream cairnv1.AdminService_RestoreServer
	rest   []byte
}

func (r *chunkReader) Read(into []byte) (int, error) {
	for len(r.rest) == 0 {
		m, err := r.stream.Recv()
		if err != nil {
			return 0, err
		}
		r.rest = m.GetData()
	}
	n := copy(into, r.rest)
	r.rest = r.rest[n:]
	return n, nil
}

// Check implements AdminService.
func (s Service) Check(ctx context.Context, _ *cairnv1.CheckRequest) (*cairnv1.CheckResponse, error) {
	catalog, err := s.Database.Check(ctx)
	return &cairnv1.CheckResponse{Contents: Contents(catalog)}, s.audit(ctx, err, "checked", slog.Uint64("revision", catalog.Revision))
}

// Compact implements AdminService.
func (s Service) Compact(ctx context.Context, _ *cairnv1.CompactRequest) (*cairnv1.CompactResponse, error) {
	before, after, err := s.Database.Compact(ctx)
	return &cairnv1.CompactResponse{BytesBefore: before, BytesAfter: after},
		s.audit(ctx, err, "compacted", slog.Int64("bytes_before", before), slog.Int64("bytes_after", after))
}

// author names the caller in the history.
func author(ctx context.Context) string {
	if pass := access.PassOf(ctx); pass != nil {
		return pass.User
	}
	if u, err := user.Current(); err == nil {
		return u.Username
	}
	return ""
}

// Publish implements AdminService.
func (s Service) Publish(ctx context.Context, r *cairnv1.PublishRequest) (response *cairnv1.PublishResponse, err error) {
	err = s.Database.OnPostGIS(ctx, func(db *postgis.DB) error {
		p := postgis.Publication{
			Table: r.GetTable(), Layer: r.GetLayer(), Key: r.GetKey(), Geometry: r.GetGeometry(), Author: author(ctx),
			Refresh: time.Duration(min(r.GetRefreshMillis(), math.MaxInt32)) * time.Millisecond,
		}
		if r.GetSchema() != "" {
			done, err := db.PublishSchema(ctx, r.GetSchema(), p)
			response = &cairnv1.PublishResponse{Layers: wire.Each(done.Layers, wire.FromLayer), Warnings: done.Warnings, Skipped: done.Skipped}
			return err
		}
		layer, warnings, err := db.Publish(ctx, p)
		response = &cairnv1.PublishResponse{Layer: wire.FromLayer(layer), Warnings: warnings}
		return err
	})
	return response, s.audit(ctx, err, "published", slog.String("table", cmp.Or(r.GetSchema(), r.GetTable())))
}

// Unpublish implements AdminService.
func (s Service) Unpublish(ctx context.Context, r *cairnv1.UnpublishRequest) (*cairnv1.UnpublishResponse, error) {
	err := s.Database.OnPostGIS(ctx, func(db *postgis.DB) error { return db.Unpublish(ctx, r.GetLayer(), author(ctx)) })
	return &cairnv1.UnpublishResponse{}, s.audit(ctx, err, "unpublished", slog.String("layer", r.GetLayer()))
}
