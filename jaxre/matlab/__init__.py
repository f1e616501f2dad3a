"""The part of MATLAB that model files and data files use.

Users' text is parsed and looked up in tables; it is never run. From the bottom up:

    text          cuts text into statements
    values        what a value is, and the limit on its size
    operators     + - * / ^ and the like, ranges, and joining in brackets
    functions     the built-in functions and constants
    indexing      reading and writing parts of a matrix
    evaluator     the value of an expression
    variables     what a name holds, which may be unknown
    blocks        whether a statement inside if, switch, try or a loop runs
    folder        the files beside a script, and `load`
    harmless      the commands that can be skipped
    interpreter   carries out statements
    data_script   the interpreter for data files; that for model files is `modfile.workspace`
"""
