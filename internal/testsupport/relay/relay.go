// Package relay stands between a client and a test's own server, on loopback. It can
// lose an answer, cut its connections, and lead new ones to another server.
package relay

import (
	"bytes"
	"io"
	"net"
	"sync"
	"testing"
)

// A Relay passes TCP on to a server.
type Relay struct {
	// Addr is the host and port for clients.
	Addr string

	mu      sync.Mutex
	target  string
	lose    []byte
	clients []net.Conn
}

// Start returns a relay to target, which lasts as long as the test.
func Start(t testing.TB, target string) *Relay {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	r := &Relay{Addr: listener.Addr().String(), target: target}
	t.Cleanup(func() {
		_ = listener.Close()
		r.Cut()
	})
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go r.serve(client)
		}
	}()
	return r
}

// Move leads new connections to target. Those that are open stay where they are.
func (r *Relay) Move(target string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.target = target
}

// LoseAnswer closes the connection in place of the next answer that contains text.
func (r *Relay) LoseAnswer(text string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lose = []byte(text)
}

// Spare takes LoseAnswer back, and reports whether that still waited for its answer.
func (r *Relay) Spare() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	waited := r.lose != nil
	r.lose = nil
	return waited
}

// Cut closes all connections.
func (r *Relay) Cut() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, client := range r.clients {
		_ = client.Close()
	}
	r.clients = nil
}

// Connections returns how many were made since the last Cut.
func (r *Relay) Connections() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.clients)
}

func (r *Relay) serve(client net.Conn) {
	defer client.Close()
	server, err := net.Dial("tcp", r.admit(client))
	if err != nil {
		return
	}
	defer server.Close()
	go func() {
		defer server.Close()
		_, _ = io.Copy(server, client)
	}()
	buffer := make([]byte, 1<<16)
	for {
		n, err := server.Read(buffer)
		if err != nil || r.loses(buffer[:n]) {
			return
		}
		if _, err := client.Write(buffer[:n]); err != nil {
			return
		}
	}
}

func (r *Relay) admit(client net.Conn) (target string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.clients = append(r.clients, client)
	return r.target
}

func (r *Relay) loses(answer []byte) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.lose == nil || !bytes.Contains(answer, r.lose) {
		return false
	}
	r.lose = nil
	return true
}
