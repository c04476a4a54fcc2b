package authorize

import (
	"bytes"
	"compress/flate"
	"io"
	"strings"
	"sync"
)

const (
	// worthCompressing is the size from which five requests would not fit the cookie budget.
	worthCompressing = 350
	// maxExpanded is above all that BeginOIDC accepts.
	maxExpanded = 64 << 10
)

// dictionary holds what OpenID Connect requests have in common, MSAL's among them. Cookies
// in browsers depend on it, so it never changes.
const dictionary = "acr_values=" +
	"&claims=%7B%22id_token%22%3A%7B%22access_token%22%3A%7B%22xms_cc%22%3A%7B%22values%22%3A%5B%22" +
	"&client-request-id=&client_id=&client_info=1&clidata=1&code_challenge=&code_challenge_method=S256&domain_hint=" +
	"&login_hint=&max_age=&nonce=&prompt=select_account&prompt=login&redirect_uri=http%3A%2F%2Flocalhost%3A" +
	"&redirect_uri=https%3A%2F%2Fwww.%2Fcallback%2Fsignin-oidc.onmicrosoft.com%2Fapi%2F&response_mode=form_post" +
	"&response_mode=fragment&response_type=code&scope=openid+profile+email+offline_access&sid=" +
	"&state=eyJpZCI6IjAxOSIsIm1ldGEiOnsiaW50ZXJhY3Rpb25UeXBlIjoicG9wdXAifX0%3D" +
	"IsIm1ldGEiOnsiaW50ZXJhY3Rpb25UeXBlIjoicmVkaXJlY3QifX0%3D%7C&ui_locales=" +
	"&x-app-name=&x-app-ver=&x-client-OS=&x-client-CPU=&x-client-SKU=msal.js.browser&x-client-VER="

// A compressor reuses flate's writers, each of which takes about a megabyte.
type compressor struct{ writers sync.Pool }

func (c *compressor) compress(data []byte) []byte {
	var out bytes.Buffer
	w, ok := c.writers.Get().(*flate.Writer)
	if !ok {
		w, _ = flate.NewWriterDict(nil, flate.BestCompression, []byte(dictionary)) // The level is valid.
	}
	defer c.writers.Put(w)
	w.Reset(&out)
	_, _ = w.Write(data) // The buffer cannot fail.
	_ = w.Close()
	return out.Bytes()
}

// expand returns "" for data that compress did not make.
func expand(data string) string {
	r := flate.NewReaderDict(strings.NewReader(data), []byte(dictionary))
	expanded, err := io.ReadAll(io.LimitReader(r, maxExpanded))
	if err != nil {
		return ""
	}
	return string(expanded)
}
