-- A schema named like a role would take in the tables that the role makes.
CREATE SCHEMA _cairn;
COMMENT ON SCHEMA _cairn IS 'Kept by Cairn. DROP SCHEMA _cairn CASCADE removes it and its triggers, and leaves the tables of the layers.';

CREATE TABLE _cairn.head (
    format integer NOT NULL,
    database text NOT NULL,
    catalog bytea NOT NULL
);

CREATE TABLE _cairn.turn ();
COMMENT ON TABLE _cairn.turn IS 'Whoever has locked this may append to the log.';

CREATE TABLE _cairn.log (
    revision bigint PRIMARY KEY,
    commit_id bigint NOT NULL,
    made timestamptz,
    entry bytea -- null once it is no longer kept
);
CREATE INDEX ON _cairn.log (made) WHERE entry IS NOT NULL;

CREATE TABLE _cairn.refused (commit_id bigint PRIMARY KEY);
COMMENT ON TABLE _cairn.refused IS 'Commits whose clients have asked what became of them, and which must not be appended afterwards.';

CREATE TABLE _cairn.accounts (version bigint NOT NULL, data bytea);
INSERT INTO _cairn.accounts VALUES (0, NULL);

CREATE TABLE _cairn.servers (
    id bigint PRIMARY KEY,
    lease_nanos bigint NOT NULL,
    beat bigint NOT NULL,
    locked bigint NOT NULL,
    claim bigint NOT NULL,
    accounts bigint NOT NULL,
    loaded bigint[] NOT NULL
);
COMMENT ON TABLE _cairn.servers IS 'The servers that commits wait for. One whose beat has stood still for its lease is removed.';

CREATE TABLE _cairn.layers (
    id bigint PRIMARY KEY,
    state text NOT NULL CHECK (state IN ('reading', 'staged', 'listed', 'dropped')),
    since timestamptz NOT NULL DEFAULT now(),
    description bytea, -- while it is not in the catalog
    source bigint NOT NULL, -- what the table's triggers call it
    table_schema text NOT NULL,
    table_name text NOT NULL,
    binding jsonb NOT NULL,
    shape text NOT NULL, -- empty if the table must be read again
    unreadable boolean NOT NULL DEFAULT false -- that has failed, so reads do not wait for it
);

CREATE TABLE _cairn.last_ids (
    layer bigint PRIMARY KEY REFERENCES _cairn.layers ON DELETE CASCADE,
    last_id bigint NOT NULL
);

CREATE TABLE _cairn.base (
    layer bigint REFERENCES _cairn.layers ON DELETE CASCADE,
    last_id bigint,
    rows bytea NOT NULL,
    PRIMARY KEY (layer, last_id)
);
ALTER TABLE _cairn.base ALTER rows SET STORAGE EXTERNAL; -- they are compressed already
COMMENT ON TABLE _cairn.base IS 'Each layer as it was imported or published, exactly as clients get it.';

CREATE TABLE _cairn.edits (
    layer bigint, -- with no foreign key, whose check would take longer than the insert
    id bigint,
    row bytea, -- null if it is deleted
    PRIMARY KEY (layer, id)
);
COMMENT ON TABLE _cairn.edits IS 'The features that have changed since.';

CREATE TABLE _cairn.changes (
    source bigint NOT NULL,
    id bigint, -- null for all the table
    author text NOT NULL DEFAULT session_user,
    noted timestamptz NOT NULL DEFAULT statement_timestamp()
);
CREATE INDEX ON _cairn.changes (source, noted);
COMMENT ON TABLE _cairn.changes IS 'The rows that have been written and not yet compared with their features.';

-- It runs as its owner, so that whoever may write to a table needs no rights here.
CREATE FUNCTION _cairn.note_change() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    old_id bigint;
    new_id bigint;
BEGIN
    IF current_setting('cairn.quiet', true) = TG_ARGV[0] THEN
        RETURN NULL;
    END IF;
    IF TG_LEVEL = 'ROW' THEN
        BEGIN
            EXECUTE format('SELECT ($1).%1$I, ($2).%1$I', TG_ARGV[1]) INTO old_id, new_id USING OLD, NEW;
        EXCEPTION WHEN OTHERS THEN
            NULL; -- the key has been renamed or dropped, which must not fail the write
        END;
    END IF;
    INSERT INTO _cairn.changes (source, id) VALUES (TG_ARGV[0]::bigint, coalesce(new_id, old_id));
    IF new_id <> old_id THEN
        INSERT INTO _cairn.changes (source, id) VALUES (TG_ARGV[0]::bigint, old_id);
    END IF;
    RETURN NULL;
END $$;

-- A digest of all that can change a table's values with no trigger firing, or null if there is no such table.
CREATE FUNCTION _cairn.shape(table_schema text, table_name text) RETURNS text LANGUAGE plpgsql STABLE AS $$
DECLARE
    relation regclass := to_regclass(format('%I.%I', table_schema, table_name));
BEGIN
    RETURN md5(
        (SELECT string_agg(format('%s %I %s %s', attnum, attname, format_type(atttypid, atttypmod),
                (SELECT array_agg(enumlabel ORDER BY oid) FROM pg_enum WHERE enumtypid = atttypid)), ',' ORDER BY attnum)
            FROM pg_attribute WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped) ||
        (SELECT count(*) FROM pg_trigger WHERE tgrelid = relation AND tgfoid = '_cairn.note_change'::regproc AND tgenabled <> 'D') ||
        -- The files of the table and its partitions change when one is rewritten or truncated.
        (WITH RECURSIVE parts (id) AS (SELECT relation::oid UNION ALL SELECT inhrelid FROM pg_inherits JOIN parts ON inhparent = id)
            SELECT string_agg(format(' %s %s', id, (SELECT relfilenode FROM pg_class WHERE oid = id)), '' ORDER BY id) FROM parts));
END $$;

-- A geometry in WGS 84 with straight edges, or an empty string where there can be none.
CREATE FUNCTION _cairn.degrees(g geometry) RETURNS bytea LANGUAGE plpgsql STABLE STRICT AS $$
BEGIN
    RETURN ST_AsBinary(ST_Transform(ST_CurveToLine(g), 4326));
EXCEPTION WHEN OTHERS THEN
    RETURN '';
END $$;
