"""Works out what a file's variable is and where its values lie, once, from ranked evidence.

The ranks are: the case's own keys; CF's attributes; the habits of a known producer; and names.
Two candidates of one rank, or an attribute that cannot be read whole, is a refusal that names the
key which settles it. `describe.py` puts the steps together.
"""
