from tests.pins import write

write()
