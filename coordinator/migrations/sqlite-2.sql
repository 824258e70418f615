-- What the GeoJSON of zones or roads said of each. Empty if there is nothing.
ALTER TABLE documents ADD COLUMN properties BLOB NOT NULL DEFAULT x'';
