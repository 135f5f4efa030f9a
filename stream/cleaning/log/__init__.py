"""What a series has received: its readings and its edits,
and the states that it can rewind to, to run them again.
"""
