"""How a dataclass gains a field without changing what earlier releases saved."""

#: A key for the metadata of a field that the first release lacked: the value under which the class behaves as it
#: did then. Saved fits that lack the field get that value, and with it the field leaves no mark on a folder's digests.
AS_BEFORE = "as_before"
