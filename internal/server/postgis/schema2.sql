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

UPDATE _cairn.head SET format = 2;
