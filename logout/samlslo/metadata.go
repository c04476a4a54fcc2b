package samlslo

import (
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/crewjam/saml"

	"github.com/lanyard/lanyard/internal/weburl"
)

// maxMetadataSize leaves room for the aggregate of a large federation. The heap
// grows to twice the input, and that has to fit into 2 GiB of address space.
const maxMetadataSize = 160 << 20

// ParseApp reads a service provider from its SAML metadata. The entityID selects
// it, and may be "" if there is only one. Pass only metadata that you trust: its
// signature and its validUntil are not checked.
//
// The metadata is an EntityDescriptor, or any nesting of EntitiesDescriptor
// elements, of up to 160 MiB. Each call reads the whole document, so keep the Peer
// and do not parse inside a [Lookup].
func ParseApp(metadata []byte, entityID string) (Peer, error) {
	return parsePeer(metadata, entityID, "SPSSODescriptor")
}

// ParseUpstream is [ParseApp] for an identity provider.
func ParseUpstream(metadata []byte, entityID string) (Peer, error) {
	return parsePeer(metadata, entityID, "IDPSSODescriptor")
}

func parsePeer(metadata []byte, entityID, descriptor string) (Peer, error) {
	if len(metadata) > maxMetadataSize {
		return Peer{}, fmt.Errorf("samlslo: the metadata is larger than %d MiB", maxMetadataSize>>20)
	}
	if err := fileDecoder(metadata).check(); err != nil {
		return Peer{}, fmt.Errorf("samlslo: the metadata %w", err)
	}
	peers, err := readPeers(fileDecoder(metadata), entityID, descriptor)
	which := "an " + descriptor + " for SAML 2.0"
	if entityID != "" {
		which = fmt.Sprintf("the id %q and %s", entityID, which)
	}
	switch {
	case err != nil:
		return Peer{}, fmt.Errorf("samlslo: the metadata %w", err)
	case len(peers) == 0:
		return Peer{}, fmt.Errorf("samlslo: the metadata has no entity with %s", which)
	case len(peers) > 1 && entityID == "":
		const format = "samlslo: the metadata has several entities with %s, such as %q and %q; name one"
		return Peer{}, fmt.Errorf(format, which, peers[0].EntityID, peers[1].EntityID)
	case len(peers) > 1:
		return Peer{}, fmt.Errorf("samlslo: the metadata has several entities with %s", which)
	}
	return peers[0], nil
}

// readPeers returns up to two matching entities. It decodes only the descriptors
// that it needs, so that a fault elsewhere in an aggregate does no harm.
func readPeers(d decoder, entityID, descriptor string) (peers []Peer, _ error) {
	root := true
	for len(peers) < 2 {
		d.startPart()
		token, err := d.Token()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, err
		}
		start, ok := token.(xml.StartElement)
		if !ok {
			continue
		}
		id := strings.TrimSpace(attribute(start.Attr, "entityID"))
		isEntity := start.Name == xml.Name{Space: metadataNS, Local: "EntityDescriptor"}
		switch {
		case start.Name == xml.Name{Space: metadataNS, Local: "EntitiesDescriptor"}:
		case root && !isEntity:
			const format = "starts with <%s> in the namespace %q, want an EntityDescriptor or EntitiesDescriptor in %q"
			return nil, fmt.Errorf(format, start.Name.Local, start.Name.Space, metadataNS)
		case isEntity && (entityID == "" || entityID == id):
			p := Peer{EntityID: id}
			var found bool
			found, err = p.readEntity(d, descriptor)
			if found {
				peers = append(peers, p)
			}
		default:
			err = d.skip()
		}
		if errors.Is(err, errLongPart) {
			return nil, fmt.Errorf("has the entity %q, which %w", id, err)
		}
		if err != nil {
			line, _ := d.InputPos()
			return nil, fmt.Errorf("has a fault in the entity %q, at or before line %d: %w", id, line, err)
		}
		root = false
	}
	return peers, nil
}

// readEntity reads up to the end of an entity, and reports whether that has the
// descriptor.
func (p *Peer) readEntity(d decoder, descriptor string) (found bool, _ error) {
	for {
		token, err := d.Token()
		switch t := token.(type) {
		case xml.EndElement:
			return found, nil
		case xml.StartElement:
			protocols := strings.Fields(attribute(t.Attr, "protocolSupportEnumeration"))
			isSAML2 := len(protocols) == 0 || slices.Contains(protocols, protocolNS)
			if isSAML2 && t.Name == (xml.Name{Space: metadataNS, Local: descriptor}) {
				found = true
				err = p.readDescriptor(d, &t)
			} else {
				err = d.Skip()
			}
		}
		if err != nil {
			return false, err
		}
	}
}

func (p *Peer) readDescriptor(d decoder, start *xml.StartElement) error {
	var descriptor struct {
		Keys      []saml.KeyDescriptor `xml:"KeyDescriptor"`
		Endpoints []Endpoint           `xml:"SingleLogoutService"`
	}
	if err := d.DecodeElement(&descriptor, start); err != nil {
		return err
	}
	if p.EntityID == "" || len(p.EntityID) > maxEntityID || strings.ContainsRune(p.EntityID, utf8.RuneError) {
		return fmt.Errorf("the entityID must be 1 to %d bytes of UTF-8", maxEntityID)
	}
	for _, key := range descriptor.Keys {
		if use := strings.TrimSpace(key.Use); use != "" && !strings.EqualFold(use, "signing") {
			continue
		}
		for _, text := range key.KeyInfo.X509Data.X509Certificates {
			if err := p.addCertificate(text.Data); err != nil {
				return fmt.Errorf("signing certificate %d: %w", len(p.Certificates)+1, err)
			}
		}
	}
	for _, e := range descriptor.Endpoints {
		if err := p.addEndpoint(e); err != nil {
			return err
		}
	}
	return nil
}

func (p *Peer) addCertificate(text string) error {
	// People paste whole PEM files into the element.
	withoutArmor := strings.NewReplacer("-----BEGIN CERTIFICATE-----", "", "-----END CERTIFICATE-----", "")
	der, err := decodeBase64(withoutArmor.Replace(text))
	if err != nil || len(der) == 0 {
		return err
	}
	cert, err := parseCertificate(der)
	if err == nil && !slices.ContainsFunc(p.Certificates, cert.Equal) {
		p.Certificates = append(p.Certificates, cert)
	}
	return err
}

func (p *Peer) addEndpoint(e Endpoint) error {
	e = Endpoint{strings.TrimSpace(e.Binding), strings.TrimSpace(e.Location), strings.TrimSpace(e.ResponseLocation)}
	// Some products publish an empty Location where sign-out is not set up.
	if e.Location == "" || !slices.Contains([]string{BindingRedirect, BindingPOST, BindingSOAP}, e.Binding) {
		return nil
	}
	for _, address := range []string{e.Location, e.ResponseLocation} {
		if strings.ContainsRune(address, utf8.RuneError) {
			return fmt.Errorf("the SingleLogoutService %q is not UTF-8; save the file as UTF-8", address)
		}
		if err := weburl.Check(address, true); address != "" && err != nil {
			return fmt.Errorf("the SingleLogoutService %q %w", address, err)
		}
	}
	p.Endpoints = append(p.Endpoints, e)
	return nil
}

// decodeBase64 reads base64 that may be wrapped and indented.
func decodeBase64(text string) ([]byte, error) {
	return base64.StdEncoding.DecodeString(strings.Join(strings.Fields(text), ""))
}
