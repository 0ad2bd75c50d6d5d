"""The far end of a link: simulated devices behind a real pty, socket or python-can bus."""
