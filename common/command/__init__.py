"""The command line, prompts, replicas and scans."""
