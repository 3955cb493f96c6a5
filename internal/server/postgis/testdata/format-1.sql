SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
CREATE SCHEMA _cairn;
CREATE EXTENSION IF NOT EXISTS postgis WITH SCHEMA public;
CREATE FUNCTION _cairn.degrees(g public.geometry) RETURNS bytea
    LANGUAGE plpgsql STABLE STRICT
    AS $$
BEGIN
    RETURN ST_AsBinary(ST_Transform(ST_CurveToLine(g), 4326));
EXCEPTION WHEN OTHERS THEN
    RETURN '';
END $$;
CREATE FUNCTION _cairn.note_change() RETURNS trigger
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $_$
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
END $_$;
CREATE FUNCTION _cairn.shape(table_schema text, table_name text) RETURNS text
    LANGUAGE plpgsql STABLE
    AS $$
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
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE _cairn.accounts (
    version bigint NOT NULL,
    data bytea
);
CREATE TABLE _cairn.base (
    layer bigint NOT NULL,
    last_id bigint NOT NULL,
    rows bytea NOT NULL
);
ALTER TABLE ONLY _cairn.base ALTER COLUMN rows SET STORAGE EXTERNAL;
CREATE TABLE _cairn.changes (
    source bigint NOT NULL,
    id bigint,
    author text DEFAULT SESSION_USER NOT NULL,
    noted timestamp with time zone DEFAULT statement_timestamp() NOT NULL
);
CREATE TABLE _cairn.edits (
    layer bigint NOT NULL,
    id bigint NOT NULL,
    "row" bytea
);
CREATE TABLE _cairn.head (
    format integer NOT NULL,
    database text NOT NULL,
    catalog bytea NOT NULL
);
CREATE TABLE _cairn.last_ids (
    layer bigint NOT NULL,
    last_id bigint NOT NULL
);
CREATE TABLE _cairn.layers (
    id bigint NOT NULL,
    state text NOT NULL,
    since timestamp with time zone DEFAULT now() NOT NULL,
    description bytea,
    source bigint NOT NULL,
    table_schema text NOT NULL,
    table_name text NOT NULL,
    binding jsonb NOT NULL,
    shape text NOT NULL,
    unreadable boolean DEFAULT false NOT NULL,
    CONSTRAINT layers_state_check CHECK ((state = ANY (ARRAY['reading'::text, 'staged'::text, 'listed'::text, 'dropped'::text])))
);
CREATE TABLE _cairn.log (
    revision bigint NOT NULL,
    commit_id bigint NOT NULL,
    made timestamp with time zone,
    entry bytea
);
CREATE TABLE _cairn.refused (
    commit_id bigint NOT NULL
);
CREATE TABLE _cairn.servers (
    id bigint NOT NULL,
    lease_nanos bigint NOT NULL,
    beat bigint NOT NULL,
    locked bigint NOT NULL,
    claim bigint NOT NULL,
    accounts bigint NOT NULL,
    loaded bigint[] NOT NULL
);
CREATE TABLE _cairn.turn (
);
CREATE TABLE public.codes (
    code text NOT NULL
);
CREATE TABLE public.visits (
    fid bigint NOT NULL,
    geom public.geometry,
    lon bigint,
    lat bigint,
    seen timestamp with time zone,
    CONSTRAINT enforce_srid CHECK ((public.st_srid(geom) = 4326))
);
CREATE SEQUENCE public.layer_9c8af2ec5a88ac7d_fid_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.layer_9c8af2ec5a88ac7d_fid_seq OWNED BY public.visits.fid;
CREATE TABLE public.lots (
    id integer NOT NULL,
    note character varying(9) NOT NULL,
    price numeric,
    geom public.geometry(Point,27700)
);
CREATE SEQUENCE public.lots_id_seq
    AS integer
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.lots_id_seq OWNED BY public.lots.id;
CREATE VIEW public.notes AS
 SELECT lots.id,
    lots.note
   FROM public.lots;
ALTER TABLE ONLY public.lots ALTER COLUMN id SET DEFAULT nextval('public.lots_id_seq'::regclass);
ALTER TABLE ONLY public.visits ALTER COLUMN fid SET DEFAULT nextval('public.layer_9c8af2ec5a88ac7d_fid_seq'::regclass);
INSERT INTO _cairn.accounts VALUES (0, NULL);
INSERT INTO _cairn.base VALUES (5495046894834367077, 1, '\x28b52ffd00003101000101140101ff506f33a0d66dc0bfff6c97a0e782c049400e01036f6c6413000000000000f03f');
INSERT INTO _cairn.base VALUES (-7166648760061612931, 1, '\x28b52ffd0000b900000101060101000a000a0d020a120a2680c0ef98f4898e06');
INSERT INTO _cairn.edits VALUES (5495046894834367077, 1, '\x0103140101ff506f33a0d66dc0bfff6c97a0e782c049400e01036e657713000000000000f03f');
INSERT INTO _cairn.head VALUES (1, 'QTQTMYZOKWSGOAIY3HGRD4II54', '\x0a1a515451544d595a4f4b5753474f4149593348475244344949353410031a7c09653ab76e0954424c12046c6f74731803220812046e6f74651801220b08011205707269636518032801322409506f33a0d66dc0bf116c97a0e782c0494019506f33a0d66dc0bf216c97a0e782c04940421c0dff4a86b015ff254358199a9999999999e93f2100000000000008404802520a455053473a32373730301a7b097dac885aecf28a9c12067669736974731802220712036c6f6e18022209080112036c61741802220a080212047365656e180628013224090000000000001440110000000000001440190000000000001440210000000000001440421c0dffa86f3d15ff54371e199a9999999999e93f21000000000000084048032193e85865a9a6ee22');
INSERT INTO _cairn.last_ids VALUES (-7166648760061612931, 1);
INSERT INTO _cairn.layers VALUES (5495046894834367077, 'listed', '2026-12-24 23:31:53.662027+00', NULL, 2573520725383943465, 'public', 'lots', '{"key": "id", "kind": "Point", "srid": 27700, "owned": false, "columns": [{"name": "note", "type": 1, "field": 0}, {"name": "price", "type": 3, "field": 1}], "geometry": "geom"}', 'c3b28ee628d4e5cfc724b8db1b679fac', false);
INSERT INTO _cairn.layers VALUES (-7166648760061612931, 'listed', '2026-12-24 23:31:56.953339+00', NULL, 3898850297679879178, 'public', 'visits', '{"key": "fid", "srid": 4326, "owned": true, "columns": [{"name": "lon", "type": 2, "field": 0}, {"name": "lat", "type": 2, "field": 1}, {"name": "seen", "type": 6, "field": 2}], "geometry": "geom"}', 'a705fd7a72e4d1db8d039be3dc54c898', false);
INSERT INTO _cairn.log VALUES (1, 4150208845396033584, '2026-12-24 23:31:53.662605+00', '\x28b52ffd0000950500640a0a0b08011130c083c5f48098391204726f6f74188d91b4e699ed9803221d5075626c69736820746865207461626c65207075626c69632e6c6f74732a7e127c127a09653ab76e0954424c12046c6f7473220812046e6f74651801220b08011205707269636518032801322409506f33a0d66dc0bf116c97a0e782c049401921421c0dff4a86b015ff254358199a9999999999e93f210008404802520a455053473a3237373030030071a26b92f38b9867');
INSERT INTO _cairn.log VALUES (2, -1366826513684350755, '2026-12-24 23:31:56.957785+00', '\x28b52ffd0000bd040044080a0b080211dd38420e870e08ed1204726f6f7418d9a0fde799ed98032211496d706f7274207669736974732e6373762a7d127b1279097dac885aecf28a9c1206220712036c6f6e18022209080112036c61741802220a080212047365656e18062801322409001440111921421c0dffa86f3d15ff54371e199a9999999999e93f08404803060083ca0cc801c258c8197709e0c38c02');
INSERT INTO _cairn.log VALUES (3, 2517132488226695315, '2026-12-24 23:31:57.041227+00', '\x28b52ffd400003002d0600a40a0a0b08031193e85865a9a6ee221204726f6f7418cbac82e899ed98032204656469742a610a5f09653ab76e0954424c10011a28080112140101ff506f33a0d66dc0bfff6c97a0e782c049401a0e01036f6c641300f03f226e6577327c12046c6f74731803220812046e6f74651801220b08011205707269636518032801322409111921421c0dff4a86b015ff254358199a9999999999e93f210008404802520a455053473a32373730300900e4201a90ab491810c13ec82343c14d15a3a93b14823303');
INSERT INTO public.codes VALUES ('b');
INSERT INTO public.codes VALUES ('a');
INSERT INTO public.lots VALUES (1, 'new', 1.00000000000000000001, '0101000020346C000023DBF93EA02C2041F853E3A503F90541');
INSERT INTO public.visits VALUES (1, '0101000020E610000000000000000014400000000000001440', 5, 5, '2024-07-01 04:00:00+00');
SELECT pg_catalog.setval('public.layer_9c8af2ec5a88ac7d_fid_seq', 2, false);
SELECT pg_catalog.setval('public.lots_id_seq', 1, false);
ALTER TABLE ONLY _cairn.base
    ADD CONSTRAINT base_pkey PRIMARY KEY (layer, last_id);
ALTER TABLE ONLY _cairn.edits
    ADD CONSTRAINT edits_pkey PRIMARY KEY (layer, id);
ALTER TABLE ONLY _cairn.last_ids
    ADD CONSTRAINT last_ids_pkey PRIMARY KEY (layer);
ALTER TABLE ONLY _cairn.layers
    ADD CONSTRAINT layers_pkey PRIMARY KEY (id);
ALTER TABLE ONLY _cairn.log
    ADD CONSTRAINT log_pkey PRIMARY KEY (revision);
ALTER TABLE ONLY _cairn.refused
    ADD CONSTRAINT refused_pkey PRIMARY KEY (commit_id);
ALTER TABLE ONLY _cairn.servers
    ADD CONSTRAINT servers_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.codes
    ADD CONSTRAINT codes_pkey PRIMARY KEY (code);
ALTER TABLE ONLY public.visits
    ADD CONSTRAINT layer_9c8af2ec5a88ac7d_pkey PRIMARY KEY (fid);
ALTER TABLE ONLY public.lots
    ADD CONSTRAINT lots_pkey PRIMARY KEY (id);
CREATE INDEX changes_source_noted_idx ON _cairn.changes USING btree (source, noted);
CREATE INDEX log_made_idx ON _cairn.log USING btree (made) WHERE (entry IS NOT NULL);
CREATE INDEX layer_9c8af2ec5a88ac7d_geom_idx ON public.visits USING gist (geom);
CREATE TRIGGER cairn_rows AFTER INSERT OR DELETE OR UPDATE ON public.lots FOR EACH ROW EXECUTE FUNCTION _cairn.note_change('2573520725383943465', 'id');
ALTER TABLE public.lots ENABLE ALWAYS TRIGGER cairn_rows;
CREATE TRIGGER cairn_rows AFTER INSERT OR DELETE OR UPDATE ON public.visits FOR EACH ROW EXECUTE FUNCTION _cairn.note_change('3898850297679879178', 'fid');
ALTER TABLE public.visits ENABLE ALWAYS TRIGGER cairn_rows;
CREATE TRIGGER cairn_truncate AFTER TRUNCATE ON public.lots FOR EACH STATEMENT EXECUTE FUNCTION _cairn.note_change('2573520725383943465', 'id');
ALTER TABLE public.lots ENABLE ALWAYS TRIGGER cairn_truncate;
CREATE TRIGGER cairn_truncate AFTER TRUNCATE ON public.visits FOR EACH STATEMENT EXECUTE FUNCTION _cairn.note_change('3898850297679879178', 'fid');
ALTER TABLE public.visits ENABLE ALWAYS TRIGGER cairn_truncate;
ALTER TABLE ONLY _cairn.base
    ADD CONSTRAINT base_layer_fkey FOREIGN KEY (layer) REFERENCES _cairn.layers(id) ON DELETE CASCADE;
ALTER TABLE ONLY _cairn.last_ids
    ADD CONSTRAINT last_ids_layer_fkey FOREIGN KEY (layer) REFERENCES _cairn.layers(id) ON DELETE CASCADE;
