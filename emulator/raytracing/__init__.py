"""All that knows Sionna RT: scenes, the child process, the cache, and paths as channels."""
