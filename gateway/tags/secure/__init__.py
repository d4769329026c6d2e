"""Tags that prove an AES key. Only `keyring` can be imported without `cryptography`."""
