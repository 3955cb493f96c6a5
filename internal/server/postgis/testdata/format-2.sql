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
CREATE FUNCTION _cairn.converted(path bytea, source integer, target integer) RETURNS bytea
    LANGUAGE plpgsql STABLE STRICT
    AS $$
BEGIN
    RETURN ST_AsBinary(ST_Transform(ST_GeomFromWKB(path, source), target));
EXCEPTION WHEN OTHERS THEN
    RETURN '';
END $$;
CREATE FUNCTION _cairn.keys_of(a anyelement, b anyelement, columns text[], OUT a_key text[], OUT b_key text[]) RETURNS record
    LANGUAGE plpgsql
    SET "TimeZone" TO 'UTC'
    SET "DateStyle" TO 'ISO'
    SET extra_float_digits TO '3'
    SET bytea_output TO 'hex'
    SET "IntervalStyle" TO 'postgres'
    AS $_$
DECLARE
    list text := substr(repeat(', ($1).%I::text COLLATE "default"', cardinality(columns)), 3);
BEGIN
    EXECUTE format('SELECT ARRAY[' || list || '], ARRAY[' || replace(list, '$1', '$2') || ']', VARIADIC columns || columns) INTO a_key, b_key USING a, b;
END $_$;
CREATE FUNCTION _cairn.note_change() RETURNS trigger
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $_$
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
CREATE TABLE _cairn.batches (
    id bigint NOT NULL,
    layer bigint NOT NULL,
    since timestamp with time zone DEFAULT now() NOT NULL,
    revision bigint
);
CREATE TABLE _cairn.changes (
    source bigint NOT NULL,
    id bigint,
    author text DEFAULT SESSION_USER NOT NULL,
    noted timestamp with time zone DEFAULT statement_timestamp() NOT NULL,
    key text[],
    cause bigint
);
CREATE TABLE _cairn.edits (
    layer bigint NOT NULL,
    id bigint NOT NULL,
    "row" bytea,
    batch bigint
);
CREATE TABLE _cairn.head (
    format integer NOT NULL,
    database text NOT NULL,
    catalog bytea NOT NULL
);
CREATE TABLE _cairn.keys_0118782a342078c8 (
    key text[] NOT NULL,
    id bigint NOT NULL,
    digest bigint
);
CREATE SEQUENCE _cairn.keys_0118782a342078c8_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE _cairn.keys_0118782a342078c8_id_seq OWNED BY _cairn.keys_0118782a342078c8.id;
CREATE TABLE _cairn.keys_4dba7c48aee896e9 (
    key text[] NOT NULL,
    id bigint NOT NULL,
    digest bigint
);
CREATE SEQUENCE _cairn.keys_4dba7c48aee896e9_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE _cairn.keys_4dba7c48aee896e9_id_seq OWNED BY _cairn.keys_4dba7c48aee896e9.id;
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
    problem text,
    flooded text,
    CONSTRAINT layers_state_check CHECK ((state = ANY (ARRAY['reading'::text, 'staged'::text, 'listed'::text, 'dropped'::text])))
);
CREATE TABLE _cairn.log (
    revision bigint NOT NULL,
    commit_id bigint NOT NULL,
    made timestamp with time zone,
    entry bytea
);
CREATE TABLE _cairn.polls (
    layer bigint NOT NULL,
    due timestamp with time zone NOT NULL
);
CREATE TABLE _cairn.refused (
    commit_id bigint NOT NULL
);
CREATE TABLE _cairn.runs (
    batch bigint NOT NULL,
    last_id bigint NOT NULL,
    first_id bigint NOT NULL,
    changes bytea NOT NULL
);
ALTER TABLE ONLY _cairn.runs ALTER COLUMN changes SET STORAGE EXTERNAL;
CREATE TABLE _cairn.servers (
    id bigint NOT NULL,
    lease_nanos bigint NOT NULL,
    beat bigint NOT NULL,
    locked bigint NOT NULL,
    claim bigint NOT NULL,
    accounts bigint NOT NULL,
    loaded bigint[] NOT NULL,
    format integer NOT NULL
);
CREATE TABLE _cairn.turn (
);
CREATE TABLE public.codes (
    code text NOT NULL
);
CREATE TABLE public.visits (
    fid bigint NOT NULL,
    geom public.geometry(Point,4326),
    lon bigint,
    lat bigint,
    seen timestamp with time zone,
    CONSTRAINT enforce_srid CHECK ((public.st_srid(geom) = 4326))
);
CREATE SEQUENCE public.layer_3ea0e2f2795556a9_fid_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.layer_3ea0e2f2795556a9_fid_seq OWNED BY public.visits.fid;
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
ALTER TABLE ONLY _cairn.keys_0118782a342078c8 ALTER COLUMN id SET DEFAULT nextval('_cairn.keys_0118782a342078c8_id_seq'::regclass);
ALTER TABLE ONLY _cairn.keys_4dba7c48aee896e9 ALTER COLUMN id SET DEFAULT nextval('_cairn.keys_4dba7c48aee896e9_id_seq'::regclass);
ALTER TABLE ONLY public.lots ALTER COLUMN id SET DEFAULT nextval('public.lots_id_seq'::regclass);
ALTER TABLE ONLY public.visits ALTER COLUMN fid SET DEFAULT nextval('public.layer_3ea0e2f2795556a9_fid_seq'::regclass);
INSERT INTO _cairn.accounts VALUES (0, NULL);
INSERT INTO _cairn.base VALUES (-8435091226755044947, 1, '\x28b52ffd00008d020094040101140101ff506f33a0d66dc0bfff6c97a0e782c0494043878080800113454c532200010103f6a3b9f9030390dbd4ab0101036f6c64918080800216312e303113000000000000f03f015418020f4f');
INSERT INTO _cairn.base VALUES (78945116137486536, 2, '\x28b52ffd00007100000101000301016102010003010162');
INSERT INTO _cairn.base VALUES (5600925738202601193, 1, '\x28b52ffd000059000001010007020211036f6c64');
INSERT INTO _cairn.base VALUES (4512856357670835881, 1, '\x28b52ffd00001901000101060101000a000a19020a120aa180808002062b30353a33302680c0ef98f4898e06');
INSERT INTO _cairn.edits VALUES (-8435091226755044947, 1, '\x0105140101ff506f33a0d66dc0bfff6c97a0e782c0494043878080800113454c532200010103f6a3b9f9030390dbd4ab0101036e6577918080800216312e303030303030303030303030303030303030303113000000000000f03f', NULL);
INSERT INTO _cairn.head VALUES (2, 'JFSD6LCKHB6LKLYLZZ7NT7JIVV', '\x0a1a4a465344364c434b4842364c4b4c594c5a5a374e54374a49565610051a950109ad6940653889f08a12046c6f74731805220e12046e6f746518012a0408012009220d080112057072696365180320012801322409506f33a0d66dc0bf116c97a0e782c0494019506f33a0d66dc0bf216c97a0e782c04940421c0dff4a86b015ff254358199a9999999999e93f2100000000000008404802520a455053473a323737303060016a0d0a0b7075626c69632e6c6f74731a5409c87820342a7818011205636f6465731802220c1204636f646518012a0208012802421c0dffa86f3d15ff54371e199a9999999999e93f21000000000000084048016a100a0c7075626c69632e636f64657318011a6109e996e8ae487cba4d12056e6f74657318032206120269641802220e080112046e6f746518012a0220092801421c0dff454fc215ff222761199a9999999999e93f21000000000000084048026a130a0c7075626c69632e6e6f746573180120d00f1a7b09a9565579f2e2a03e12067669736974731804220712036c6f6e18022209080112036c61741802220a080212047365656e180628013224090000000000001440110000000000001440190000000000001440210000000000001440421c0dff5c914a15ff2e4825199a9999999999e93f21000000000000084048032139799c03bcd7011e');
INSERT INTO _cairn.keys_0118782a342078c8 VALUES ('{a}', 1, NULL);
INSERT INTO _cairn.keys_0118782a342078c8 VALUES ('{b}', 2, NULL);
INSERT INTO _cairn.keys_4dba7c48aee896e9 VALUES ('{1}', 1, -1825515018530813403);
INSERT INTO _cairn.last_ids VALUES (4512856357670835881, 1);
INSERT INTO _cairn.layers VALUES (-8435091226755044947, 'listed', '2026-12-24 23:31:58.342964+00', NULL, 6437150416801470306, 'public', 'lots', '{"crs": "EPSG:27700", "key": "id", "kind": "Point", "srid": 27700, "owned": false, "columns": [{"name": "note", "type": 1, "field": 0}, {"form": 1, "name": "price", "type": 3, "field": 1}], "geometry": "geom"}', '6affaef933ce823fe47c9b5d686ad84f', false, NULL, NULL);
INSERT INTO _cairn.layers VALUES (78945116137486536, 'listed', '2026-12-24 23:31:58.499973+00', NULL, 3211359574746875511, 'public', 'codes', '{"key": "", "keys": [{"cast": "pg_catalog.text", "name": "code"}], "srid": 4326, "owned": false, "columns": [{"name": "code", "type": 1, "field": 0}], "geometry": ""}', '41656d15f7075ec2ab4ef1fa8d80f1a4', false, NULL, NULL);
INSERT INTO _cairn.layers VALUES (5600925738202601193, 'listed', '2026-12-24 23:31:58.668645+00', NULL, 3692758469887713388, 'public', 'notes', '{"key": "", "keys": [{"cast": "pg_catalog.int4", "name": "id", "whole": true}], "srid": 4326, "view": "v", "owned": false, "columns": [{"name": "id", "type": 2, "field": 0}, {"name": "note", "type": 1, "field": 1}], "refresh": 2000000000, "geometry": ""}', 'c439ce6194f991ea9c0594300dfb0ba9', false, NULL, NULL);
INSERT INTO _cairn.layers VALUES (4512856357670835881, 'listed', '2026-12-24 23:32:01.836199+00', NULL, 2417725264284605233, 'public', 'visits', '{"key": "fid", "kind": "Point", "srid": 4326, "owned": true, "columns": [{"name": "lon", "type": 2, "field": 0}, {"name": "lat", "type": 2, "field": 1}, {"name": "seen", "type": 6, "field": 2}], "declared": "Point", "geometry": "geom"}', '02f5a6801568d0f978787224769c0459', false, NULL, NULL);
INSERT INTO _cairn.log VALUES (1, 7065286442070305193, '2026-12-24 23:31:58.3433+00', '\x28b52ffd0000350600740b0a0b080111a9e9fbe795f00c621204726f6f741884e9d1e899ed9803221d5075626c69736820746865207461626c65207075626c69632e6c6f74732a990112960112930109ad6940653889f08a12046c6f7473220e12046e6f746518012a0408012009220d080112057072696365180320012801322409506f33a0d66dc0bf116c97a0e782c049401921421c0dff4a86b015ff254358199a9999999999e93f210008404802520a455053473a323737303060016a0d0a0b04003ec65adced9ae4268a9852');
INSERT INTO _cairn.log VALUES (2, -4559894429915980657, '2026-12-24 23:31:58.503177+00', '\x28b52ffd00005d0400e4070a0b0802118f5c93e32c00b8c01204726f6f741889cadbe899ed9803221e5075626c69736820746865207461626c65207075626c69632e636f6465732a561254125209c87820342a7818011205220c1204636f646518012a0208012802421c0dffa86f3d15ff54371e199a9999999999e93f2100084048016a100a0c1801030059607e5cfb26856906');
INSERT INTO _cairn.log VALUES (3, -7027213547728345172, '2026-12-24 23:31:58.669342+00', '\x28b52ffd0000c50400b4080a0b080311ace7d69682527a9e1204726f6f74189edce5e899ed9803221e5075626c69736820746865207461626c65207075626c69632e6e6f7465732a631261125f09e996e8ae487cba4d12052206120269641802220e080112046e6f746518012a0220092801421c0dff454fc215ff222761199a9999999999e93f2100084048026a130a0c180120d00f030063601eb8064d0af30c');
INSERT INTO _cairn.log VALUES (4, -707340419267427992, '2026-12-24 23:32:01.841896+00', '\x28b52ffd0000bd040044080a0b08041168014ae6a2052ff61204726f6f7418e8ada7ea99ed98032211496d706f7274207669736974732e6373762a7d127b127909a9565579f2e2a03e1206220712036c6f6e18022209080112036c61741802220a080212047365656e18062801322409001440111921421c0dff5c914a15ff2e4825199a9999999999e93f08404803060083ca0cc801c258c8197709e0c38c02');
INSERT INTO _cairn.log VALUES (5, 2162246498628958521, '2026-12-24 23:32:01.95279+00', '\x28b52ffd40008700350800940e0a0b08051139799c03bcd7011e1204726f6f74189690aeea99ed98032204656469742aca010ac70109ad6940653889f08a10011a5d080112140101ff506f33a0d66dc0bfff6c97a0e782c049401a43878080800113454c532200010103f6a3b9f9030390dbd4ab0101036f6c64918080800216312e30311300f03f225b6e6577329512046c6f74731805220e12046e6f746518012a0408012009220d080112057072696365180320012801322409111921421c0dff4a86b015ff254358199a9999999999e93f210008404802520a455053473a323737303060016a0d0a0b7075626c69632e6c6f74730a00b046342057933020826e23a569b6061e07309c8c13c6c67366');
INSERT INTO _cairn.polls VALUES (5600925738202601193, '2026-12-24 23:32:03.186025+00');
INSERT INTO public.codes VALUES ('b');
INSERT INTO public.codes VALUES ('a');
INSERT INTO public.lots VALUES (1, 'new', 1.00000000000000000001, '0101000020346C000023DBF93EA02C2041F853E3A503F90541');
INSERT INTO public.visits VALUES (1, '0101000020E610000000000000000014400000000000001440', 5, 5, '2024-07-01 04:00:00+00');
SELECT pg_catalog.setval('_cairn.keys_0118782a342078c8_id_seq', 2, true);
SELECT pg_catalog.setval('_cairn.keys_4dba7c48aee896e9_id_seq', 2, false);
SELECT pg_catalog.setval('public.layer_3ea0e2f2795556a9_fid_seq', 2, false);
SELECT pg_catalog.setval('public.lots_id_seq', 1, false);
ALTER TABLE ONLY _cairn.base
    ADD CONSTRAINT base_pkey PRIMARY KEY (layer, last_id);
ALTER TABLE ONLY _cairn.batches
    ADD CONSTRAINT batches_pkey PRIMARY KEY (id);
ALTER TABLE ONLY _cairn.edits
    ADD CONSTRAINT edits_pkey PRIMARY KEY (layer, id);
ALTER TABLE ONLY _cairn.keys_0118782a342078c8
    ADD CONSTRAINT keys_0118782a342078c8_pkey PRIMARY KEY (key);
ALTER TABLE ONLY _cairn.keys_4dba7c48aee896e9
    ADD CONSTRAINT keys_4dba7c48aee896e9_pkey PRIMARY KEY (key);
ALTER TABLE ONLY _cairn.last_ids
    ADD CONSTRAINT last_ids_pkey PRIMARY KEY (layer);
ALTER TABLE ONLY _cairn.layers
    ADD CONSTRAINT layers_pkey PRIMARY KEY (id);
ALTER TABLE ONLY _cairn.log
    ADD CONSTRAINT log_pkey PRIMARY KEY (revision);
ALTER TABLE ONLY _cairn.polls
    ADD CONSTRAINT polls_pkey PRIMARY KEY (layer);
ALTER TABLE ONLY _cairn.refused
    ADD CONSTRAINT refused_pkey PRIMARY KEY (commit_id);
ALTER TABLE ONLY _cairn.runs
    ADD CONSTRAINT runs_pkey PRIMARY KEY (batch, last_id);
ALTER TABLE ONLY _cairn.servers
    ADD CONSTRAINT servers_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.codes
    ADD CONSTRAINT codes_pkey PRIMARY KEY (code);
ALTER TABLE ONLY public.visits
    ADD CONSTRAINT layer_3ea0e2f2795556a9_pkey PRIMARY KEY (fid);
ALTER TABLE ONLY public.lots
    ADD CONSTRAINT lots_pkey PRIMARY KEY (id);
CREATE INDEX batches_id_idx ON _cairn.batches USING btree (id) WHERE (revision IS NULL);
CREATE INDEX changes_source_noted_idx ON _cairn.changes USING btree (source, noted);
CREATE INDEX keys_0118782a342078c8_id_idx ON _cairn.keys_0118782a342078c8 USING btree (id);
CREATE INDEX keys_4dba7c48aee896e9_id_idx ON _cairn.keys_4dba7c48aee896e9 USING btree (id);
CREATE INDEX log_made_idx ON _cairn.log USING btree (made) WHERE (entry IS NOT NULL);
CREATE INDEX layer_3ea0e2f2795556a9_geom_idx ON public.visits USING gist (geom);
CREATE TRIGGER cairn_rows AFTER INSERT OR DELETE OR UPDATE ON public.codes FOR EACH ROW EXECUTE FUNCTION _cairn.note_change('3211359574746875511', '', 'code');
ALTER TABLE public.codes ENABLE ALWAYS TRIGGER cairn_rows;
CREATE TRIGGER cairn_rows AFTER INSERT OR DELETE OR UPDATE ON public.lots FOR EACH ROW EXECUTE FUNCTION _cairn.note_change('6437150416801470306', 'id');
ALTER TABLE public.lots ENABLE ALWAYS TRIGGER cairn_rows;
CREATE TRIGGER cairn_rows AFTER INSERT OR DELETE OR UPDATE ON public.visits FOR EACH ROW EXECUTE FUNCTION _cairn.note_change('2417725264284605233', 'fid');
ALTER TABLE public.visits ENABLE ALWAYS TRIGGER cairn_rows;
CREATE TRIGGER cairn_truncate AFTER TRUNCATE ON public.codes FOR EACH STATEMENT EXECUTE FUNCTION _cairn.note_change('3211359574746875511', '', 'code');
ALTER TABLE public.codes ENABLE ALWAYS TRIGGER cairn_truncate;
CREATE TRIGGER cairn_truncate AFTER TRUNCATE ON public.lots FOR EACH STATEMENT EXECUTE FUNCTION _cairn.note_change('6437150416801470306', 'id');
ALTER TABLE public.lots ENABLE ALWAYS TRIGGER cairn_truncate;
CREATE TRIGGER cairn_truncate AFTER TRUNCATE ON public.visits FOR EACH STATEMENT EXECUTE FUNCTION _cairn.note_change('2417725264284605233', 'fid');
ALTER TABLE public.visits ENABLE ALWAYS TRIGGER cairn_truncate;
ALTER TABLE ONLY _cairn.base
    ADD CONSTRAINT base_layer_fkey FOREIGN KEY (layer) REFERENCES _cairn.layers(id) ON DELETE CASCADE;
ALTER TABLE ONLY _cairn.last_ids
    ADD CONSTRAINT last_ids_layer_fkey FOREIGN KEY (layer) REFERENCES _cairn.layers(id) ON DELETE CASCADE;
ALTER TABLE ONLY _cairn.runs
    ADD CONSTRAINT runs_batch_fkey FOREIGN KEY (batch) REFERENCES _cairn.batches(id) ON DELETE CASCADE;
