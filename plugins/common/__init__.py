"""What several built-in plugins share. It is private, and like them imports only `gateway.api`."""
