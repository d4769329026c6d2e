"""Virtual tags and readers on ptys: a second reading of the manuals, sharing no code with the rest.

field = Field()
with PtyHost(make_reader("line", field), "/tmp/reader"):
    field.add(make_tag("icode-slix"))
"""
