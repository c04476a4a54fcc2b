package b2c

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/lanyard/lanyard/internal/textfile"
)

// An Environment holds the placeholder values of one deployment, such as
// "Production". Get one from [ParseEnvironment], and set it in [Options].
type Environment struct {
	values map[string]string // by folded name
	// output is the folder to which the build tool writes the filled policies.
	output string
}

// ParseEnvironment reads the named environment from an appsettings.json, the file from which
// the Azure AD B2C extension for VS Code builds policies. The name matches in any letter case,
// and may be "" if the file has only one environment.
//
// As in that tool, the values are XML: "&amp;" stands for "&". The file may have up to 4 MiB.
func ParseEnvironment(appSettings []byte, name string) (*Environment, error) {
	env, err := parseEnvironment(appSettings, name)
	if err != nil {
		return nil, fmt.Errorf("b2c: the app settings %w", err)
	}
	return env, nil
}

type environmentEntry struct {
	Name           scalar
	Tenant         *scalar
	PolicySettings policySettings
}

func parseEnvironment(data []byte, name string) (*Environment, error) {
	var file struct {
		Environments       []json.RawMessage
		EnvironmentsFolder string
	}
	if err := decodeJSON(data, &file); err != nil {
		return nil, err
	}
	entry, err := pickEnvironment(file.Environments, name)
	if err != nil {
		return nil, err
	}
	env := &Environment{values: map[string]string{}, output: "Environments"}
	folder := strings.ReplaceAll(file.EnvironmentsFolder, `\`, "/")
	folder = strings.Trim(strings.TrimPrefix(folder, "./"), "/")
	if folder != "" {
		env.output = folder
	}
	// The tool fills one name after another in any letter case, so the first of
	// two spellings wins, and the built-in names win over the others.
	for _, key := range slices.Backward(entry.PolicySettings.names) {
		if v := entry.PolicySettings.values[key]; v.isSet {
			env.values[fold(strings.TrimSpace(key))] = v.text
		}
	}
	if entry.Name.isSet {
		env.values["environment"] = entry.Name.text
	}
	if entry.Tenant != nil && entry.Tenant.isSet {
		env.values["tenant"] = entry.Tenant.text
	}
	return env, nil
}

func pickEnvironment(entries []json.RawMessage, name string) (entry environmentEntry, _ error) {
	var names []string
	var exact, loose []json.RawMessage
	for _, raw := range entries {
		var named struct{ Name scalar }
		if json.Unmarshal(raw, &named) != nil {
			return entry, errors.New(`have an entry in "Environments" that is no object`)
		}
		names = append(names, strconv.Quote(named.Name.text))
		if named.Name.text == name && name != "" {
			exact = append(exact, raw)
		} else if name == "" || strings.EqualFold(strings.TrimSpace(named.Name.text), strings.TrimSpace(name)) {
			loose = append(loose, raw)
		}
	}
	if len(exact) == 0 {
		exact = loose
	}
	switch {
	case len(entries) == 0:
		return entry, errors.New(`have no "Environments"`)
	case len(exact) == 0:
		return entry, fmt.Errorf("have no environment %q, only %s", name, abridge(names, ", "))
	case len(exact) > 1 && name == "":
		return entry, fmt.Errorf("have several environments; name one of %s", abridge(names, ", "))
	case len(exact) > 1:
		return entry, fmt.Errorf("have the environment %q twice", name)
	}
	if err := json.Unmarshal(exact[0], &entry); err != nil {
		return entry, err
	}
	if entry.PolicySettings.values == nil {
		return entry, fmt.Errorf(`have no "PolicySettings" in the environment %q`, entry.Name.text)
	}
	return entry, nil
}

// A scalar is a JSON string, number or boolean as text. Null, a list and an
// object are no value.
type scalar struct {
	text  string
	isSet bool
}

func (s *scalar) UnmarshalJSON(data []byte) error {
	switch data[0] {
	case 'n', '[', '{':
		*s = scalar{}
		return nil
	case '"':
		s.isSet = true
		return json.Unmarshal(data, &s.text)
	}
	*s = scalar{string(data), true}
	// The tool is written in JavaScript, which prints 900.0 and 9e2 as 900.
	if n, err := strconv.ParseFloat(s.text, 64); err == nil && strings.ContainsAny(s.text, ".eE") {
		s.text = strconv.FormatFloat(n, 'f', -1, 64)
	}
	return nil
}

// policySettings is a JSON object with the order of its names.
type policySettings struct {
	names  []string
	values map[string]scalar
}

func (p *policySettings) UnmarshalJSON(data []byte) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	if token, err := decoder.Token(); err != nil || token != json.Delim('{') {
		return errors.New(`have "PolicySettings" that are no object`)
	}
	p.values = map[string]scalar{}
	for decoder.More() {
		token, err := decoder.Token()
		if err != nil {
			return err
		}
		var v scalar
		if err := decoder.Decode(&v); err != nil {
			return err
		}
		name, _ := token.(string)
		p.names = append(p.names, name)
		p.values[name] = v
	}
	return nil
}

// decodeJSON reads JSON in any Unicode encoding. Like .NET it allows comments,
// and a comma after the last item.
func decodeJSON(data []byte, into any) error {
	if len(data) > maxAppSettingsBytes {
		return fmt.Errorf("are larger than the limit of %d MiB", maxAppSettingsBytes>>20)
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return fmt.Errorf("cannot be read: %w", err)
	}
	line := 1
	for text := range bytes.Lines(text.Data) {
		if !utf8.Valid(text) {
			return fmt.Errorf("are not valid UTF-8 at line %d; save the file as UTF-8", line)
		}
		line++
	}
	plain := trailingComma.ReplaceAll(comment.ReplaceAllFunc(text.Data, dropComment), []byte("$1$2"))
	lineAt := func(offset int64) int { return 1 + bytes.Count(plain[:offset], []byte("\n")) }
	err = json.Unmarshal(plain, into)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("are not valid JSON at line %d: %w", lineAt(max(0, syntax.Offset-1)), err)
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf(`have an unexpected %s at line %d; want an object with the list "Environments"`,
			wrong.Value, lineAt(wrong.Offset))
	}
	return err
}

// Both patterns also match whole strings, so that nothing inside one is taken
// for a comment or a comma.
const jsonString = `"(?:[^"\\\n]|\\.)*"`

var (
	comment       = regexp.MustCompile(jsonString + `|//.*|/\*(?s:.*?)(?:\*/|$)`)
	trailingComma = regexp.MustCompile(`(` + jsonString + `)|,(\s*[\]}])`)
)

// dropComment keeps only a comment's line breaks.
func dropComment(match []byte) []byte {
	if match[0] == '"' {
		return match
	}
	return append([]byte(" "), bytes.Repeat([]byte("\n"), bytes.Count(match, []byte("\n")))...)
}
