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

ALTER TABLE _cairn.layers ADD problem text; -- why it is unreadable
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

CREATE TABLE _cairn.polls (layer bigint PRIMARY KEY, due timestamptz NOT NULL);
COMMENT ON TABLE _cairn.polls IS 'When each layer without triggers is next compared with its table or view.';

ALTER TABLE _cairn.changes ADD key text[]; -- in place of the id, until that has been looked up
ALTER TABLE _cairn.changes ADD cause bigint; -- the commit whose own insert or delete it is, or whose foreign keys it follows

-- The keys of two rows. The settings are those of Cairn's own connections, so that every writer's keys are written alike.
CREATE FUNCTION _cairn.keys_of(a anyelement, b anyelement, columns text[], OUT a_key text[], OUT b_key text[]) LANGUAGE plpgsql
    SET TimeZone = 'UTC' SET DateStyle = 'ISO' SET extra_float_digits = 3 SET bytea_output = hex SET IntervalStyle FROM CURRENT AS $$
DECLARE
    list text := substr(repeat(', ($1).%I::text COLLATE "default"', cardinality(columns)), 3);
BEGIN
    EXECUTE format('SELECT ARRAY[' || list || '], ARRAY[' || replace(list, '$1', '$2') || ']', VARIADIC columns || columns) INTO a_key, b_key USING a, b;
END $$;

-- Its arguments are the source, and then the column of the ids, or else an empty one and the columns of the key.
CREATE OR REPLACE FUNCTION _cairn.note_change() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    old_id bigint;
    new_id bigint;
    old_key text[];
    new_key text[];
    keys record;
BEGIN
    IF current_setting('cairn.quiet', true) = TG_ARGV[0] THEN
        RETURN NULL;
    END IF;
    IF TG_LEVEL = 'ROW' THEN
        BEGIN
            IF TG_NARGS = 2 THEN
                EXECUTE format('SELECT ($1).%1$I, ($2).%1$I', TG_ARGV[1]) INTO old_id, new_id USING OLD, NEW;
            ELSE
                keys := _cairn.keys_of(coalesce(OLD, NEW), coalesce(NEW, OLD), TG_ARGV[2:]);
                old_key := keys.a_key;
                new_key := keys.b_key;
            END IF;
        EXCEPTION WHEN OTHERS THEN
            NULL; -- the key has been renamed or dropped, which must not fail the write
        END;
    END IF;
    -- What a foreign key does is at the depth of the statement itself, and what another trigger does is deeper.
    INSERT INTO _cairn.changes (source, id, key, cause) VALUES (TG_ARGV[0]::bigint, coalesce(new_id, old_id), new_key,
        CASE WHEN pg_trigger_depth() = 1 THEN nullif(current_setting('cairn.cause', true), '')::bigint END);
    IF new_id <> old_id OR new_key <> old_key THEN
        INSERT INTO _cairn.changes (source, id, key) VALUES (TG_ARGV[0]::bigint, old_id, old_key);
    END IF;
    RETURN NULL;
END $$;

-- Format 1 has only WGS 84, straight edges and floats. Reading a table again gives its layer the rest.
UPDATE _cairn.layers SET shape = '', binding = binding || '{"adopting": true}' WHERE state = 'listed' AND (NOT (binding->>'owned')::boolean OR (binding->>'srid')::int <> 4326);

UPDATE _cairn.head SET format = 2;
