"""Every target by name."""

from benchmarks.fuzz import contents, documents, frames, replies

TARGETS = replies.TARGETS | frames.TARGETS | contents.TARGETS | documents.TARGETS
