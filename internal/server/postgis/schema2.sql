-- What format 2 adds to schema.sql.
CREATE TABLE _cairn.batches (
    id bigint PRIMARY KEY,
    layer bigint NOT NULL,
    since timestamptz NOT NULL DEFAULT now(),
    revision bigint -- null until a commit names it
);
CREATE INDEX ON _cairn.batches (id) WHERE revision IS NULL;
COMMENT ON TABLE _cairn.batches IS 'Changes that are too many for an entry of the log.';

CREATE TABLE _cairn.runs (
    batch bigint REFERENCES _cairn.batches ON DELETE CASCADE,
    last_id bigint,
    first_id bigint NOT NULL,
    changes bytea NOT NULL,
    PRIMARY KEY (batch, last_id)
);
ALTER TABLE _cairn.runs ALTER changes SET STORAGE EXTERNAL; -- they are compressed already
COMMENT ON TABLE _cairn.runs IS 'The rows of each batch, before and after, for as long as the log has its commit.';

ALTER TABLE _cairn.edits ADD batch bigint; -- whose revision is the row's version

ALTER TABLE _cairn.layers ADD flooded text; -- the shape that the table had, if it must be read again only for the number of its changes

-- A server of format 1 would pass over batches. Without a default here it cannot renew its lease, and so stops serving.
ALTER TABLE _cairn.servers ADD format integer NOT NULL DEFAULT 1;
ALTER TABLE _cairn.servers ALTER format DROP DEFAULT;

-- A path in another system, or an empty string if any of it cannot be converted. It takes the place of degrees.
CREATE FUNCTION _cairn.converted(path bytea, source integer, target integer) RETURNS bytea LANGUAGE plpgsql STABLE STRICT AS $$
BEGIN
    RETURN ST_AsBinary(ST_Transform(ST_GeomFromWKB(path, source), target));
EXCEPTION WHEN OTHERS THEN
    RETURN '';
END $$;
DROP FUNCTION _cairn.degrees;

-- Format 1 has only WGS 84 and straight edges. Reading a table again gives its layer the rest.
UPDATE _cairn.layers SET shape = '', binding = binding || '{"adopting": true}' WHERE state = 'listed' AND (NOT (binding->>'owned')::boolean OR (binding->>'srid')::int <> 4326);

UPDATE _cairn.head SET format = 2;
