"""Every target by name."""

from benchmarks.fuzz import contents, documents, dumps, frames, replies

TARGETS = replies.TARGETS | frames.TARGETS | contents.TARGETS | documents.TARGETS
TARGETS |= dumps.TARGETS
