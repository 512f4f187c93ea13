-- Run by docker-compose.yml at every start, as the superuser. Gives the service a role that owns
-- its tables and can do nothing else.
\getenv password SERVICE_PASSWORD

SELECT 'CREATE ROLE tailrisk_service LOGIN'
WHERE NOT EXISTS (SELECT FROM pg_roles WHERE rolname = 'tailrisk_service') \gexec
ALTER ROLE tailrisk_service PASSWORD :'password';
GRANT USAGE, CREATE ON SCHEMA public TO tailrisk_service;

-- In a volume from version 1, or after a restore, these belong to the superuser.
SELECT format('ALTER TABLE %I OWNER TO tailrisk_service', tablename)
FROM pg_tables WHERE schemaname = 'public' AND tableowner = current_user \gexec
SELECT format('ALTER FUNCTION %s OWNER TO tailrisk_service', oid::regprocedure)
FROM pg_proc WHERE pronamespace = 'public'::regnamespace
    AND proowner = to_regrole(current_user)
    AND oid NOT IN (SELECT objid FROM pg_depend WHERE deptype = 'e') \gexec
