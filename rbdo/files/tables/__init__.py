"""The uses of tables: measurements, catalogues, load cycles and charts. `rbdo.tables` reads them all."""
