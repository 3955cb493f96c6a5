package store

import (
	"bytes"

	bolt "go.etcd.io/bbolt"
)

var accountsKey = []byte("accounts")

// Accounts returns what package access has stored, which is nothing at first.
func (s *Store) Accounts() (data []byte, err error) {
	err = s.file.View(func(tx *bolt.Tx) error {
		data = bytes.Clone(tx.Bucket(metaBucket).Get(accountsKey))
		return nil
	})
	return data, err
}

// UpdateAccounts replaces them, unless change fails.
func (s *Store) UpdateAccounts(change func([]byte) ([]byte, error)) error {
	return s.file.Update(func(tx *bolt.Tx) error {
		data, err := change(bytes.Clone(tx.Bucket(metaBucket).Get(accountsKey)))
		if err != nil {
			return err
		}
		return tx.Bucket(metaBucket).Put(accountsKey, data)
	})
}
