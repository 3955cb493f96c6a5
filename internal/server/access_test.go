package server_test

import (
	"bytes"
	"context"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	reflectionv1 "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/known/emptypb"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/local/dial"
	"cairn/internal/server"
	"cairn/internal/server/access"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
	cairnv1 "cairn/proto/cairn/v1"
)

// methods asks the server what it has registered.
func methods(t *testing.T, conn *grpc.ClientConn) (all []string) {
	stream, err := reflectionv1.NewServerReflectionClient(conn).ServerReflectionInfo(t.Context())
	testkit.Check(t, err)
	testkit.Check(t, stream.Send(&reflectionv1.ServerReflectionRequest{MessageRequest: &reflectionv1.ServerReflectionRequest_ListServices{}}))
	reply, err := stream.Recv()
	testkit.Check(t, err)
	for _, service := range reply.GetListServicesResponse().GetService() {
		found, err := protoregistry.GlobalFiles.FindDescriptorByName(protoreflect.FullName(service.GetName()))
		testkit.Check(t, err)
		list := found.(protoreflect.ServiceDescriptor).Methods()
		for i := range list.Len() {
			all = append(all, "/"+service.GetName()+"/"+string(list.Get(i).Name()))
		}
	}
	return all
}

// poke calls any method with an empty request.
func poke(ctx context.Context, conn *grpc.ClientConn, method string) codes.Code {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := conn.NewStream(ctx, &grpc.StreamDesc{ServerStreams: true, ClientStreams: true}, method)
	if err == nil {
		_, _ = stream.SendMsg(&emptypb.Empty{}), stream.CloseSend() // RecvMsg has the reason
		err = stream.RecvMsg(&emptypb.Empty{})
	}
	return status.Code(err)
}

func TestEveryMethodForEveryCaller(t *testing.T) {
	m := newTeam(t, server.Options{})
	m.invite("revoked", "admin")
	m.run("revoke", "revoked")
	m.users["nobody"] = dial.Credentials{Fingerprint: m.users["admin"].Fingerprint}
	m.users["plain"] = dial.Credentials{}
	all := methods(t, m.connect(m.users["reader"]))
	if len(all) < 21 {
		t.Fatalf("the methods are %v", all)
	}
	for user, credentials := range m.users {
		conn := m.connect(credentials)
		for _, method := range all {
			allowed := []string{"reader", "editor", "admin"}
			if strings.Contains(method, "AdminService") {
				allowed = allowed[2:]
			} else if strings.HasSuffix(method, "/Import") || strings.HasSuffix(method, "/ReserveIds") || strings.Contains(method, "CommitService") {
				allowed = allowed[1:]
			}
			refusal := codes.Unauthenticated
			if user == "reader" || user == "editor" {
				refusal = codes.PermissionDenied
			}
			code := poke(t.Context(), conn, method)
			refused := code == codes.Unauthenticated || code == codes.PermissionDenied || code == codes.Unimplemented
			if may := slices.Contains(allowed, user); may && refused || !may && code != refusal {
				t.Errorf("%s got %v from %s", user, code, method)
			}
		}
		if code := poke(t.Context(), conn, "/cairn.v1.CairnService/Unknown"); code != codes.Unimplemented {
			t.Errorf("%s got %v from an unknown method", user, code)
		}
	}
}

func TestRolesChangeUnderOpenSessions(t *testing.T) {
	m, ctx := newTeam(t, server.Options{}), t.Context()
	c := m.open("reader")
	testkit.Fails(t, deepen(ctx, c), feature.ErrDenied, "reader is a reader, and only an editor")
	wantDepth(t, c, 10)
	m.run("role", "reader", "editor")
	testkit.Check(t, deepen(ctx, c))
	upload, err := m.calls("reader").Import(ctx)
	testkit.Check(t, err)
	m.run("role", "reader", "reader")
	testkit.Fails(t, upload.RecvMsg(&cairnv1.ImportResponse{}), nil, "only an editor")
	testkit.Fails(t, deepen(ctx, c), feature.ErrDenied, "only an editor")
	wantDepth(t, c, 11)

	log, err := m.calls("editor").ReadLog(ctx, &cairnv1.ReadLogRequest{Follow: true})
	testkit.Check(t, err)
	for _, want := range []string{"admin", "reader"} {
		entry, err := log.Recv()
		if testkit.Check(t, err); entry.GetEntry().GetAuthor() != want {
			t.Errorf("the author is %q, want %q", entry.GetEntry().GetAuthor(), want)
		}
	}
}

func TestRevokingEndsOpenStreams(t *testing.T) {
	m, ctx := newTeam(t, server.Options{Lease: time.Minute}), t.Context()
	c, other := m.open("editor"), m.open("reader")
	wantDepth(t, c, 10)
	log, err := m.calls("editor").ReadLog(ctx, &cairnv1.ReadLogRequest{Follow: true})
	testkit.Check(t, err)
	_, err = log.Recv()
	testkit.Check(t, err)
	m.run("revoke", "editor")
	if _, err := log.Recv(); status.Code(err) != codes.Unauthenticated {
		t.Errorf("the log ended with %v", err)
	}
	testkit.Eventually(t, "the client is denied", func() bool { return errors.Is(c.Status().Problem, feature.ErrDenied) })
	began := time.Now()
	_, err = depth(ctx, c)
	if testkit.Fails(t, err, feature.ErrDenied, "revoked"); time.Since(began) > 3*time.Second {
		t.Errorf("the denial took %v", time.Since(began))
	}
	wantDepth(t, other, 10)

	m.run("revoke", "reader")
	m.run("revoke", "admin")
	_, err = m.openWith(dial.Credentials{})
	testkit.Fails(t, err, feature.ErrDenied, "needs a token")
}

func TestRevokingCutsOffAnHTTPReply(t *testing.T) {
	t.Parallel()
	const size = 24 << 20 // more than sockets hold
	m := newTeam(t, server.Options{OGC: "127.0.0.1:0", Metrics: "127.0.0.1:0", StallTime: time.Hour})
	m.add("heavy", testkit.With(testkit.Point(0, 0), "text", feature.Text(strings.Repeat("x", size))))
	conn := m.say(m.OGCAddress, "GET /collections/heavy/items HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer "+m.users["reader"].Token+"\r\n\r\n")
	_, err := conn.Read(make([]byte, 1))
	testkit.Check(t, err)
	m.run("revoke", "reader")
	m.awaitMetric(`cairn_open_calls{method="ogc"} 0`)
	if sent := awaitClosed(t, conn); sent >= size {
		t.Errorf("all %d bytes were sent", sent)
	}
	for _, url := range []string{m.OGCAddress + "/collections", m.MetricsAddress + "/metrics"} {
		for _, user := range []string{"reader", "nobody"} {
			if status, _ := m.get(user, url); status != http.StatusUnauthorized {
				t.Errorf("%s got %d from %s", user, status, url)
			}
		}
	}
}

func TestAnAdminWhoRevokesThemselfIsTold(t *testing.T) {
	m := newTeam(t, server.Options{})
	_, err := cairnv1.NewAdminServiceClient(m.connect(m.users["admin"])).Revoke(t.Context(), &cairnv1.RevokeRequest{Name: "admin"})
	testkit.Check(t, err)
}

func TestTheFirstUserShutsOutTheRest(t *testing.T) {
	s := testserver.Start(t, server.Options{})
	m := &team{Server: s.Server, t: t, db: s.Path, users: map[string]dial.Credentials{}}
	c := m.open("nobody")
	if code := poke(t.Context(), m.connect(dial.Credentials{}), cairnv1.AdminService_Backup_FullMethodName); code != codes.PermissionDenied {
		t.Errorf("a backup without a token got %v", code)
	}
	_, err := m.openWith(dial.Credentials{Fingerprint: strings.Repeat("0", 64)})
	testkit.Fails(t, err, feature.ErrDenied, "does not have the key")
	m.invite("editor1", "editor")
	testkit.Eventually(t, "the client is denied", func() bool { return errors.Is(c.Status().Problem, feature.ErrDenied) })
	m.open("editor1")
}

func TestTLS(t *testing.T) {
	// Another database's certificate stands in for one from an authority.
	own, dir := &access.Accounts{}, t.TempDir()
	options := server.Options{Listen: ":0", CertFile: filepath.Join(dir, "cert.pem"), KeyFile: filepath.Join(dir, "key.pem")}
	issue := func() *x509.CertPool {
		*own = access.Accounts{}
		_, _, err := own.Invite("x", "", "localhost:1")
		certificate := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: own.Certificate})
		testkit.Check(t, errors.Join(err, os.WriteFile(options.CertFile, certificate, 0o600),
			os.WriteFile(options.KeyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: own.Key}), 0o600)))
		roots := x509.NewCertPool()
		roots.AppendCertsFromPEM(certificate)
		return roots
	}
	first := issue()
	m := newTeam(t, options)
	token := m.users["reader"].Token
	wantDepth(t, m.open("reader"), 10)
	m.run("check")
	_, err := m.openWith(dial.Credentials{Token: token, RootCAs: first})
	testkit.Check(t, err)
	_, err = m.openWith(dial.Credentials{Token: token, RootCAs: issue()})
	testkit.Check(t, err)
	for text, credentials := range map[string]dial.Credentials{
		"takes only TLS":        {Token: token},
		"is not trusted":        {Token: token, RootCAs: first},
		"does not have the key": {Token: token, Fingerprint: strings.Repeat("0", 64)},
	} {
		_, err := m.openWith(credentials)
		testkit.Fails(t, err, feature.ErrDenied, text)
	}
}

func TestTokensAreNeitherStoredNorLogged(t *testing.T) {
	file, err := os.Create(filepath.Join(t.TempDir(), "log"))
	testkit.Check(t, err)
	defer file.Close()
	m := newTeam(t, server.Options{Log: slog.New(slog.NewTextHandler(file, &slog.HandlerOptions{Level: slog.LevelDebug}))})
	m.invite("editor1", "editor")
	c := m.open("editor1")
	testkit.Check(t, errors.Join(deepen(t.Context(), c), c.Close()))
	m.run("revoke", "editor1")
	_, err = client.Open(t.Context(), client.Options{Server: "cairn://" + m.users["editor1"].Token + "@" + m.Address})
	if err == nil || strings.Contains(err.Error(), m.users["editor1"].Token) {
		t.Errorf("an invitation for an address gave %v", err)
	}
	_, err = m.openWith(m.users["editor1"])
	testkit.Fails(t, err, feature.ErrDenied, "revoked")
	testkit.Check(t, m.Stop())
	for _, path := range []string{file.Name(), m.db} {
		data, err := os.ReadFile(path)
		if testkit.Check(t, err); !bytes.Contains(data, []byte("editor1")) || bytes.Contains(data, []byte("cairn_")) {
			t.Errorf("%s lacks the user, or has a token", path)
		}
	}
}
