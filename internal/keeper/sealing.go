package keeper

import "github.com/lanyard/lanyard/internal/record"

// encode returns the data of the record of s.
func (k *stored) encode(s *record.Session) ([]byte, error) {
	data := s.Encode()
	if !k.SealRecords {
		return data, nil
	}
	value, err := k.Sealer.Seal(record.Content(data))
	if err != nil {
		return nil, err
	}
	return record.EncodeSealed(value)
}

// unseal opens a sealed record whether or not this server seals, and passes any other through.
func (k *stored) unseal(content string) (string, error) {
	value, isSealed := record.DecodeSealed(content)
	if !isSealed {
		return content, nil
	}
	opened, err := k.Sealer.Open(value)
	if err != nil {
		return "", record.ErrSealed
	}
	return string(opened.Data), nil
}
