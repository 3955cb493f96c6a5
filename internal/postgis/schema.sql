CREATE SCHEMA cairn;
COMMENT ON SCHEMA cairn IS 'Kept by Cairn. DROP SCHEMA cairn CASCADE removes it and its triggers, and leaves the tables of the layers.';

CREATE TABLE cairn.head (
    format integer NOT NULL,
    database text NOT NULL,
    catalog bytea NOT NULL
);

CREATE TABLE cairn.turn ();
COMMENT ON TABLE cairn.turn IS 'Whoever has locked this may append to the log.';

CREATE TABLE cairn.log (
    revision bigint PRIMARY KEY,
    commit_id bigint NOT NULL,
    made timestamptz,
    entry bytea -- null once it is no longer kept
);
CREATE INDEX ON cairn.log (made) WHERE entry IS NOT NULL;

CREATE TABLE cairn.refused (commit_id bigint PRIMARY KEY);
COMMENT ON TABLE cairn.refused IS 'Commits whose clients have asked what became of them, and which must not be appended afterwards.';

CREATE TABLE cairn.accounts (version bigint NOT NULL, data bytea);
INSERT INTO cairn.accounts VALUES (0, NULL);

CREATE TABLE cairn.servers (
    id bigint PRIMARY KEY,
    lease_nanos bigint NOT NULL,
    beat bigint NOT NULL,
    locked bigint NOT NULL,
    claim bigint NOT NULL,
    accounts bigint NOT NULL,
    loaded bigint[] NOT NULL
);
COMMENT ON TABLE cairn.servers IS 'The servers that commits wait for. One whose beat has stood still for its lease is removed.';

CREATE TABLE cairn.layers (
    id bigint PRIMARY KEY,
    state text NOT NULL CHECK (state IN ('reading', 'staged', 'listed', 'dropped')),
    since timestamptz NOT NULL DEFAULT now(),
    description bytea, -- while it is not in the catalog
    source bigint NOT NULL, -- what the table's triggers call it
    table_schema text NOT NULL,
    table_name text NOT NULL,
    binding jsonb NOT NULL,
    shape text NOT NULL -- empty if the table must be read again
);

CREATE TABLE cairn.last_ids (
    layer bigint PRIMARY KEY REFERENCES cairn.layers ON DELETE CASCADE,
    last_id bigint NOT NULL
);

CREATE TABLE cairn.base (
    layer bigint REFERENCES cairn.layers ON DELETE CASCADE,
    last_id bigint,
    rows bytea NOT NULL,
    PRIMARY KEY (layer, last_id)
);
ALTER TABLE cairn.base ALTER rows SET STORAGE EXTERNAL; -- they are compressed already
COMMENT ON TABLE cairn.base IS 'Each layer as it was imported or published, exactly as clients get it.';

CREATE TABLE cairn.edits (
    layer bigint REFERENCES cairn.layers ON DELETE CASCADE,
    id bigint,
    row bytea, -- null if it is deleted
    PRIMARY KEY (layer, id)
);
COMMENT ON TABLE cairn.edits IS 'The features that have changed since.';

CREATE TABLE cairn.changes (
    source bigint NOT NULL,
    id bigint, -- null for all the table
    author text NOT NULL DEFAULT session_user
);
CREATE INDEX ON cairn.changes (source);
COMMENT ON TABLE cairn.changes IS 'The rows that have been written and not yet compared with their features.';

-- It runs as its owner, so that whoever may write to a table needs no rights here.
CREATE FUNCTION cairn.note_change() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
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
    INSERT INTO cairn.changes (source, id) VALUES (TG_ARGV[0]::bigint, coalesce(new_id, old_id));
    IF new_id <> old_id THEN
        INSERT INTO cairn.changes (source, id) VALUES (TG_ARGV[0]::bigint, old_id);
    END IF;
    RETURN NULL;
END $$;
REVOKE ALL ON FUNCTION cairn.note_change() FROM PUBLIC;

-- A digest of a table's columns, its partitions and whether it is watched, or null if there is no such table.
CREATE FUNCTION cairn.shape(table_schema text, table_name text) RETURNS text LANGUAGE plpgsql STABLE AS $$
DECLARE
    relation regclass := to_regclass(format('%I.%I', table_schema, table_name));
BEGIN
    RETURN md5(
        (SELECT string_agg(format('%I %s', attname, format_type(atttypid, atttypmod)), ',' ORDER BY attnum)
            FROM pg_attribute WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped) ||
        (SELECT count(*) FROM pg_trigger WHERE tgrelid = relation AND tgfoid = 'cairn.note_change'::regproc AND tgenabled <> 'D') ||
        -- No trigger fires when a partition is attached, detached or truncated.
        (WITH RECURSIVE below AS (
            SELECT inhrelid FROM pg_inherits WHERE inhparent = relation
            UNION ALL SELECT i.inhrelid FROM pg_inherits i JOIN below ON i.inhparent = below.inhrelid)
        SELECT coalesce(string_agg(' ' || relfilenode, '' ORDER BY oid), '') FROM below JOIN pg_class ON oid = inhrelid));
END $$;

-- A geometry in WGS 84 with straight edges, or an empty string where there can be none.
CREATE FUNCTION cairn.degrees(g geometry) RETURNS bytea LANGUAGE plpgsql STABLE STRICT AS $$
BEGIN
    RETURN ST_AsBinary(ST_Transform(ST_CurveToLine(g), 4326));
EXCEPTION WHEN OTHERS THEN
    RETURN '';
END $$;
