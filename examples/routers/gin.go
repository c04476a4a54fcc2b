package routers

import (
	"io"
	"net/http"

	"github.com/gin-gonic/gin"
)

// Gin adapts net/http middleware, such as guard.Require(deny), to gin.
func Gin(middleware func(http.Handler) http.Handler) gin.HandlerFunc {
	return func(c *gin.Context) {
		outer := c.Writer
		defer func() { c.Writer = outer }()

		passed := false
		next := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			passed = true
			c.Request = r
			c.Writer = ginWriter{outer, w}
			c.Next()
		})
		middleware(next).ServeHTTP(outer, c.Request)
		// Gin goes on to the next handler unless it is told not to.
		if !passed {
			c.Abort()
		}
	}
}

// A ginWriter sends output through the middleware's writer, which keeps a
// response that renews the session cookie out of shared caches. It leaves
// WriteHeader alone, because in gin that sends nothing yet.
type ginWriter struct {
	gin.ResponseWriter
	through http.ResponseWriter
}

func (w ginWriter) Write(b []byte) (int, error)       { return w.through.Write(b) }
func (w ginWriter) WriteString(s string) (int, error) { return io.WriteString(w.through, s) }
func (w ginWriter) Flush()                            { _ = http.NewResponseController(w.through).Flush() }
func (w ginWriter) Unwrap() http.ResponseWriter       { return w.through }

func (w ginWriter) WriteHeaderNow() {
	w.through.WriteHeader(w.Status())
	w.ResponseWriter.WriteHeaderNow()
}
